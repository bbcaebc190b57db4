// What the console's pages do besides their charts: load anew, and guard their forms.
(() => {
  "use strict";
  // Not while someone is reading a chart or filling in a form.
  const seconds = Number(document.body.dataset.refresh);
  let timer, edited = false;
  function wait() {
    clearTimeout(timer);
    timer = setTimeout(() => {
      if (edited) document.querySelector("#stale").hidden = false;
      else location.reload();
    }, 1000 * seconds);
  }
  if (seconds) {
    for (const kind of ["pointermove", "pointerdown", "keydown"]) addEventListener(kind, wait);
    addEventListener("input", () => (edited = true));
    wait();
  }

  for (const fold of document.querySelectorAll("[data-fold]")) {
    const key = `fold ${fold.dataset.fold}`;
    fold.open = sessionStorage.getItem(key) === "true";
    fold.addEventListener("toggle", () => sessionStorage.setItem(key, fold.open));
  }

  // An order takes a moment, and a second press would only start it again.
  let sent = false;
  addEventListener("pageshow", () => (sent = false));
  for (const form of document.querySelectorAll("form[method=post]")) {
    form.addEventListener("submit", (event) => {
      if (sent) event.preventDefault();
      sent = true;
      clearTimeout(timer);
    });
  }

  // The address has times in UTC, and the form has them in the reader's zone.
  for (const input of document.querySelectorAll("input[type=datetime-local]")) {
    const time = new Date(`${input.defaultValue}Z`);
    input.value = new Date(time - 60000 * time.getTimezoneOffset()).toISOString().slice(0, 16);
    input.form.addEventListener("formdata", ({ formData }) => {
      if (input.value) formData.set(input.name, new Date(input.value).toISOString().slice(0, 16) + "Z");
    });
  }
})();
