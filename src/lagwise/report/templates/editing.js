// The buttons that edit links, the list of changes, and the texts to copy.

const editable = JSON.parse(document.getElementById("editing-data").textContent);
const readableNames = new Map(editable.names);
const nameOf = (variable) => readableNames.get(variable);
const byId = (id) => document.getElementById(id);
// In the order in which they were made. Each `subject`, a link or a variable, has at most one.
let edits = [];

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function announce(text) {
  byId("latest").classList.add("shown");
  byId("latest").firstElementChild.textContent = text;
}

function addEdit(edit) {
  // No knowledge overrides the option planned.
  const planned = edit.required.map(([, to]) => to).find((to) => editable.stated.planned.includes(to));
  if (planned !== undefined) {
    announce(`Not changed: ${nameOf(planned)} is planned, so nothing drives it. First run lagwise without that option.`);
    return;
  }
  edits = [...edits.filter((other) => other.subject !== edit.subject), edit];
  const { notes, overridden } = showEdits();
  const replaced = edits.filter((other) => overridden.get(other) === edit);
  const overrides = replaced.map((other) => `This overrides that ${other.meaning}.`);
  announce([`Noted: ${edit.meaning}.`, ...overrides, ...notes.get(edit)].join(" "));
}

function undo(edit) {
  edits = edits.filter((other) => other !== edit);
  showEdits();
  announce(`Undone: ${edit.meaning}.`);
}

function changeItem(edit, notes, isOverridden) {
  const button = element("button", { ariaLabel: `Undo: ${edit.meaning}` }, "Undo");
  button.addEventListener("click", () => {
    const place = edits.indexOf(edit);
    undo(edit);
    // The button is gone, and the keyboard must not lose its place.
    const left = byId("changes").querySelectorAll("button");
    (left[place] ?? left[place - 1] ?? byId("changes-title")).focus();
  });
  const caveats = notes.map((note) => element("span", { className: "caveat" }, note));
  return element("li", {}, element(isOverridden ? "s" : "span", {}, `${edit.meaning}.`), " ", button, ...caveats);
}

function showEdits() {
  const applied = applyEdits(editable.stated, edits, nameOf);
  const { known, notes, overridden } = applied;
  const pressed = edits.filter((edit) => !overridden.has(edit)).map((edit) => edit.button);
  for (const button of all("[data-choice]")) button.setAttribute("aria-pressed", pressed.includes(button));
  byId("changes").replaceChildren(...edits.map((edit) => changeItem(edit, notes.get(edit), overridden.has(edit))));
  byId("no-changes").hidden = edits.length > 0;
  const statements = statementsOf(known);
  byId("edited-run").textContent = asRun(editable.run, statements);
  byId("edited-file").textContent = asYaml(statements);
  byId("run-with-file").textContent = asRun(editable.run, "knowledge.yaml");
  for (const button of all("[data-copy]")) button.nextElementSibling.textContent = "";
  return applied;
}

function pressChoice(button) {
  if (button.getAttribute("aria-pressed") === "true") {
    undo(edits.find((edit) => edit.button === button));
    return;
  }
  const link = button.closest("[data-link]").dataset.link;
  addEdit({ ...editable.choices[link][button.dataset.choice], exogenous: [], subject: `link ${link}`, button });
}

function markOutsideCause() {
  const [variable, name] = editable.names[byId("outside").value];
  addEdit({
    meaning: `${name} is an outside cause`,
    required: [],
    forbidden: [],
    exogenous: [variable],
    subject: `variable ${variable}`,
  });
}

// A page that is opened from a file may have no clipboard. Then the text is selected, and copied the old way.
async function copy(button) {
  const box = byId(button.dataset.copy);
  let isCopied = true;
  try {
    await navigator.clipboard.writeText(box.textContent);
  } catch {
    getSelection().selectAllChildren(box);
    isCopied = document.execCommand("copy");
  }
  button.nextElementSibling.textContent = isCopied ? "Copied." : "It is selected. Copy it with Ctrl+C or \u2318C.";
}

for (const button of all("[data-choice]")) button.addEventListener("click", () => pressChoice(button));
for (const button of all("[data-copy]")) button.addEventListener("click", () => copy(button));
for (const anchor of all("a.correct")) {
  anchor.addEventListener("click", () => document.querySelector(anchor.hash).closest("details")?.setAttribute("open", ""));
}
byId("mark-outside").addEventListener("click", markOutsideCause);
showEdits();
