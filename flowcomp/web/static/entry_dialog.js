// The operator's dialog: log in, fill a form, see old and new, and confirm.

import { el, table, unit } from "./dom.js";
import { formFor } from "./forms.js";

const dialog = document.getElementById("dialog");
export const operator = () => JSON.parse(sessionStorage.getItem("operator"));

async function post(path, body) {
  const headers = { "Content-Type": "application/json", "X-Flowcomp-Token": operator()?.token ?? "" };
  const response = await fetch(new URL(`api/${path}`, location.origin + location.pathname),
    { method: "POST", headers, body: JSON.stringify(body) }).catch(() => {
    throw new Error("no answer. To press the button again is safe: it acts once");
  });
  if (response.headers.has("X-Log-In")) sessionStorage.removeItem("operator");
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

function field({ name, label, options, value = "", optional, type = "text", hint = "" }) {
  const attributes = { name, ...(optional ? {} : { required: "" }) };
  const input = options
    ? el("select", { name }, options.map(([key, text]) => el("option", { value: key }, text)))
    : el("input", { ...attributes, type, value, placeholder: hint, autocapitalize: "none",
      autocomplete: { password: "current-password", name: "username" }[name] ?? "off" });
  return el("label", label, input);
}

/** Shows one step. `act` gets the fields' values; what it throws is shown, and the step stays. */
function step(title, content, button, act, back) {
  const problem = el("p.problem", { role: "status" }), submit = el("button.main", button);
  const other = act && el("button", { type: "button" }, back ? "Back" : "Cancel");
  const form = el("form", el("h2", title), content, problem, el("div.buttons", other, submit));
  other?.addEventListener("click", back ?? (() => dialog.close()));
  // The second half of a double click must not press the next step's button.
  submit.addEventListener("click", (event) => event.detail > 1 && event.preventDefault());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const buttons = form.querySelectorAll("button");
    for (const button of buttons) button.disabled = true;
    try {
      await (act ?? (() => dialog.close()))(Object.fromEntries(new FormData(form)));
    } catch (error) {
      problem.textContent = error.message[0].toUpperCase() + error.message.slice(1);
    }
    for (const button of buttons) button.disabled = false;
  });
  dialog.replaceChildren(form);
  if (!dialog.open) dialog.showModal();
  (form.querySelector("input, select") ?? other ?? submit).focus();
}

function logIn(then) {
  const fields = [{ name: "name", label: "Name" }, { name: "password", label: "Password", type: "password" }];
  step("Log in", fields.map(field), "Log in", async (values) => {
    sessionStorage.setItem("operator", JSON.stringify(await post("login", values)));
    then();
  });
}

const plain = (value) => unit(String(typeof value === "number" ? Number(value.toPrecision(9)) : value ?? "unset"));

function enter(run, form, done, inputs = form.fields.map(field)) {
  const again = () => enter(run, form, done, inputs);
  if (!operator()) return logIn(again);
  const title = run ? `${run}: ${form.title}` : form.title;
  step(title, [form.note && el("p.soft", form.note), ...inputs], "Review", async (values) => {
    const [what, text] = form.words(values);
    const shown = await post("preview", { run, what, text, reason: values.reason ?? "" })
      .catch((error) => { if (operator()) throw error; });
    if (!shown) return again();
    const columns = [["What", (one) => one.key.replaceAll("_", " ")], ["Old", (one) => plain(one.old)], ["New", (one) => plain(one.new)]];
    const summary = [table(columns, shown.changes, "No figure would change."),
      ...shown.notes.map((note) => el("p.warn", `Note: ${note}.`)),
      shown.periods.length > 0 && el("details", el("summary", "Every period that changes"), el("pre.periods", shown.periods.join("\n"))),
      el("p.soft", `It is recorded under the name ${operator().name}.`)];
    step(title, summary, "Confirm", async () => {
      const { lines } = await post("confirm", { id: shown.id }).catch((error) => {
        if (operator()) throw error;
        throw new Error("your login has ended. This may have been entered: see the Events before you repeat it");
      });
      step(title, el("ul.flags.good", lines.map((line) => el("li", line))), "Close");
      done();
    }, again);
  });
}

/** `task` is the data of the button that was pressed. */
export async function begin(task, describe, done) {
  if (task.task === "log-in") return logIn(() => { dialog.close(); done(); });
  if (task.task === "log-out") {
    await post("logout", {}).catch(() => {});
    sessionStorage.removeItem("operator");
    return done();
  }
  enter(task.run, formFor(task, task.run ? await describe(task.run) : {}), done);
}
