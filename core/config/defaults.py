"""What is known of stock sources, as data. `tracec defaults` prints it, and `stock` applies it."""

TEXT = """\
# A pattern matches a stream's name without its labels, and its * stops at a dot.
# With {...}, one of the stream's labels must match too.

# Left out by ingest, unless a table below has the exact name, which keeps it for all
# labels that no pattern here names. To keep more: ingest.keep = ["cpu.*"], or ["*"] for all.
leave_out = [
  # Telegraf's host inputs
  "cpu.usage_*", "cpu.*{cpu=cpu[0-9]*}", "mem.*", "swap.*", "disk.*", "diskio.*", "net.*",
  "netstat.*", "kernel.*", "processes.*", "system.*",
  "diskio.*{name=loop*}", "disk.*{fstype=squashfs}", "net.*{interface=lo}",
  "net.*{interface=veth*}", "net.*{interface=cali*}",
  # node_exporter
  "node_arp_*", "node_boot_*", "node_cooling_*", "node_cpu_*", "node_disk_*", "node_entropy_*",
  "node_filefd_*", "node_filesystem_*", "node_hwmon_*", "node_intr_*", "node_load*",
  "node_memory_*", "node_netstat_*", "node_network_*", "node_nf_conntrack_*", "node_nfs*",
  "node_os_*", "node_pressure_*", "node_schedstat_*", "node_scrape_*", "node_selinux_*",
  "node_sockstat_*", "node_softnet_*", "node_textfile_*", "node_time*", "node_udp_*",
  "node_vmstat_*", "node_watchdog_*", "node_xfs_*",
  "node_cpu_*{mode=nice}", "node_cpu_*{mode=*irq}", "node_disk_*{device=loop*}",
  "node_filesystem_*{fstype=*tmpfs}", "node_filesystem_*{fstype=ramfs}",
  "node_filesystem_*{fstype=squashfs}", "node_filesystem_*{fstype=overlay}",
  "node_network_*{device=lo}", "node_network_*{device=veth*}", "node_network_*{device=cali*}",
  # Any exporter, and runtimes
  "*_created", "*_info", "*_start_time_seconds", "*_timestamp_seconds", "scrape_*", "promhttp_*",
  "process_max_fds", "process_virtual_memory_*", "go_*", "python_gc_*", "*_gc_duration_*",
  "*_gc_pause_*", "jvm_gc_collection_*", "jvm_buffer_*", "jvm_class*", "jvm_memory_pool_*",
  "jvm_memory_committed_*", "jvm_memory_init_*", "jvm_memory_limit_*", "jvm_memory_max_*",
  "nodejs_heap_space_*", "nodejs_eventloop_lag_*",
  # Prometheus itself
  "prometheus_*", "net_conntrack_*",
]

# Counters that ingest adds up over a label.
[sum_over]
node_cpu_seconds_total = "cpu"

# A line of one of Telegraf's inputs is thinned only if it has this field. One without it
# is another program's, or its fields were chosen already.
[inputs]
cpu = "usage_guest_nice"
disk = "inodes_total"
diskio = "weighted_io_time"
kernel = "boot_time"
mem = "available_percent"
net = "drop_out"
netstat = "tcp_fin_wait2"
processes = "sleeping"
swap = "used_percent"
system = "load15"

# For the live profile. Every table that matches applies, and a later one wins. Your own
# settings win over all: [feed.stream."cpu.usage_steal*"] pages = true, and [feed.units].

# A latency that improves and a disk that empties are recorded, and do not page
[[streams]]
names = [
  "*latency*", "*.*latency*", "*response_time*", "*.*response_time*", "*_duration_seconds",
  "disk*used*", "disk.*used*", "*_fs_usage_bytes", "*_volume_stats_used_bytes",
]
direction = "rises"

[[streams]]
names = ["*latency*_count", "*latency*_total", "*response_time*_count"]
direction = "both"

# By the conventions of Prometheus
[[streams]]
names = [
  "*_total", "*_seconds_count", "*_milliseconds_count", "*_bytes_count", "*_duration_count",
  "*_latency_count", "*_size_count",
]
kind = "total"

[[streams]]  # Absent until the first event, or while there is none
names = ["*_total{*}", "*_count{*}", "*_mean{*}", "*_bytes_mean", "*_p9[0-9]*"]
sparse = true

[[streams]]
names = ["*_errors_total", "*_failures_total", "*_failed_total", "*_total{*code=5??}",
  "*_count{*code=5??}", "*_total{status=5??}", "*_count{status=5??}"]
direction = "rises"

[[streams]]
names = ["*_seconds_mean", "*_seconds_p9*", "*_milliseconds_mean", "*_milliseconds_p9*"]
kind = "gauge"
direction = "rises"
sparse = true

[[streams]]
names = ["*_seconds", "*_seconds_total", "*_seconds_mean", "*_seconds_p9*"]
unit = "s"

[[streams]]
names = ["*_milliseconds", "*_milliseconds_mean", "*_milliseconds_p9*", "diskio.io_time"]
unit = "ms"

[[streams]]
names = [
  "*_bytes", "*_bytes_total", "*_bytes_mean", "*_bytes_p9*", "mem.available", "swap.in",
  "swap.out", "diskio.read_bytes", "diskio.write_bytes", "net.bytes_recv", "net.bytes_sent",
]
unit = "B"

[[streams]]
names = ["cpu.usage_*", "mem.*_percent", "swap.used_percent", "disk.*_percent"]
unit = "%"

[[streams]]  # Ingest adds this label to a gauge that is named like a counter
names = ["*{__type__=gauge}"]
kind = "auto"

# What runs out, or goes wrong, as it rises
[[streams]]
names = [
  "cpu.usage_user", "cpu.usage_system", "cpu.usage_iowait", "cpu.usage_steal", "mem.used_percent",
  "swap.used_percent", "disk.used_percent", "disk.inodes_used_percent", "system.load1",
  "processes.blocked", "processes.zombies", "netstat.tcp_close_wait", "netstat.tcp_syn_recv",
  "node_load1", "node_procs_blocked", "node_filefd_allocated", "node_nf_conntrack_entries",
  "node_filesystem_readonly", "process_resident_memory_bytes", "process_open_fds",
  "go_goroutines", "go_memstats_heap_inuse_bytes", "nodejs_eventloop_lag_p99_seconds",
  "prometheus_notifications_queue_length", "probe_duration_seconds",
  "kube_deployment_status_replicas_unavailable", "kube_daemonset_status_number_unavailable",
]
kind = "gauge"
direction = "rises"

[[streams]]
names = [
  "net.err_in", "net.err_out", "net.drop_in", "net.drop_out", "swap.in", "swap.out",
  "diskio.io_time", "node_disk_io_time_seconds_total", "node_network_receive_errs_total",
  "node_network_transmit_errs_total", "node_network_receive_drop_total",
  "node_network_transmit_drop_total", "node_netstat_Tcp_RetransSegs",
  "node_netstat_TcpExt_ListenDrops", "node_vmstat_oom_kill", "node_vmstat_pgmajfault",
  "node_vmstat_pswpout", "node_pressure_cpu_waiting_seconds_total",
  "node_pressure_io_stalled_seconds_total", "node_pressure_memory_stalled_seconds_total",
  "prometheus_notifications_dropped_total", "prometheus_rule_evaluation_failures_total",
  "prometheus_tsdb_compactions_failed_total", "prometheus_tsdb_wal_writes_failed_total",
]
kind = "total"
direction = "rises"

[[streams]]
names = ["node_cpu_seconds_total"]
direction = "rises"

# What runs out, or goes wrong, as it falls
[[streams]]
names = [
  "up", "service_instances", "cpu.usage_idle", "mem.available", "system.uptime",
  "node_memory_MemAvailable_bytes", "node_memory_SwapFree_bytes", "node_filesystem_avail_bytes",
  "node_filesystem_files_free", "node_timex_sync_status",
  "prometheus_config_last_reload_successful", "probe_success",
  "kube_deployment_status_replicas_available", "kube_statefulset_status_replicas_ready",
]
kind = "gauge"
direction = "falls"

[[streams]]
names = ["node_cpu_seconds_total{mode=idle}"]
direction = "falls"

# Work, which may be too much or too little
[[streams]]
names = [
  "net.bytes_recv", "net.bytes_sent", "diskio.read_bytes", "diskio.write_bytes",
  "kernel.context_switches", "kernel.processes_forked", "node_network_receive_bytes_total",
  "node_network_transmit_bytes_total", "node_disk_read_bytes_total",
  "node_disk_written_bytes_total", "prometheus_tsdb_head_samples_appended_total",
]
kind = "total"

[[streams]]  # A burst of throughput hurts nobody by itself
names = [
  "net.bytes_recv", "net.bytes_sent", "*_network_receive_bytes_total",
  "*_network_transmit_bytes_total", "container_fs_reads_bytes_total",
  "container_fs_writes_bytes_total",
]
kind = "total"
direction = "falls"

[[streams]]
names = [
  "netstat.tcp_established", "netstat.tcp_time_wait", "processes.total", "processes.total_threads",
  "node_netstat_Tcp_CurrEstab", "node_sockstat_TCP_tw", "prometheus_tsdb_head_series",
]
kind = "gauge"

# What explains a fault, and is none by itself
[[streams]]
names = [
  "cpu.usage_system", "cpu.usage_steal", "diskio.read_bytes", "diskio.write_bytes", "swap.in",
  "kernel.context_switches", "kernel.processes_forked", "netstat.tcp_time_wait", "net.drop_in",
  "processes.total", "processes.total_threads", "processes.blocked", "processes.zombies",
  "system.uptime", "node_cpu_seconds_total{mode=system}", "node_cpu_seconds_total{mode=steal}",
  "node_context_switches_total", "node_forks_total", "node_procs_*", "node_disk_read_bytes_total",
  "node_disk_written_bytes_total", "node_sockstat_TCP_tw", "node_network_receive_drop_total",
  "node_vmstat_pgmajfault", "node_pressure_cpu_*", "go_memstats_*", "process_cpu_seconds_total",
  "process_open_fds", "jvm_gc_*", "jvm_memory_used_bytes", "nodejs_heap_size_*",
  "container_last_seen", "kube_*_generation", "kube_*_resource_version", "probe_ip_addr_hash",
  "probe_ssl_*expiry*",
]
pages = false
"""
