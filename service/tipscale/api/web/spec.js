// The form: filled from what the service found in the file, and read back as a spec.
// Users' text is only ever set as textContent or as an option's text.

export const $ = (id) => document.getElementById(id);

const SCALES = ["p", "neg_log10_p", "z", "chi2"];
const ROLES = ["id", "chromosome", "position", "block"];
const PREVIEW_COLUMNS = 60;

export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

export function offer(select, names, chosen, blank) {
  select.replaceChildren(...(blank ? [new Option(blank, "")] : []), ...names.map((name) => new Option(name, name)));
  select.value = names.includes(chosen) ? chosen : "";
}

export function showTable(found, partial) {
  const scale = SCALES.find((role) => role in found.roles);
  $("scale").value = scale ?? "p";
  offer($("evidence"), found.columns, found.roles[scale], "Choose…");
  for (const role of ROLES) offer($(`role-${role}`), found.columns, found.roles[role], "None");

  const size = `${partial ? "Over " : ""}${found.rows.toLocaleString("en")} rows and ${found.columns.length} columns.`;
  const doubt = found.problem ? found.problem.detail.replace(found.problem.remedy, "Choose the evidence below.") : "";
  $("found").textContent = [size, doubt, ...found.warnings.map((warning) => warning.message)].join(" ");
  const row = (tag, cells) => element("tr", ...cells.slice(0, PREVIEW_COLUMNS).map((cell) => element(tag, cell ?? "")));
  $("preview").replaceChildren(
    element("thead", row("th", found.columns)),
    element("tbody", ...found.first_rows.slice(0, 4).map((cells) => row("td", cells))),
  );
}

export function offerCovariates(names) {
  offer($("column"), names, $("column").value, "Choose…");
  $("covariates").lastElementChild.replaceChildren(
    ...names.map((value) => element("label", Object.assign(element("input"), { type: "checkbox", value }), " ", value)),
  );
}

export const covariateBoxes = () => [...$("covariates").querySelectorAll("input")];

// Show only the fields that apply.
export function refresh() {
  $("kind").disabled = "equal" in $("procedure").selectedOptions[0].dataset;
  if ($("kind").disabled) $("kind").value = "equal";
  $("kind-hint").textContent = $("kind").disabled
    ? "This procedure takes equal weights only."
    : $("kind").selectedOptions[0].dataset.hint;
  for (const field of document.querySelectorAll("[data-kinds]")) {
    field.hidden = !field.dataset.kinds.split(" ").includes($("kind").value);
    for (const input of field.querySelectorAll("input, select")) input.disabled = field.hidden;
  }
  const boxes = covariateBoxes();
  boxes[0]?.setCustomValidity(boxes.some((box) => box.checked) ? "" : "Tick at least one covariate.");
  for (const cell of $("preview").querySelectorAll("th, td")) {
    cell.classList.toggle("chosen", cell.cellIndex === $("evidence").selectedIndex - 1);
  }
}

function weighting() {
  const kind = $("kind").value;
  if (kind === "learned") return { kind, columns: covariateBoxes().filter((box) => box.checked).map((box) => box.value) };
  const given = (id) => !$(id).disabled && $(id).value.trim();
  return {
    kind,
    column: $("column").value,
    ...(given("values") && { values: given("values").split(",").map((label) => label.trim()) }),
    ...(given("fraction") && { fraction: Number(given("fraction")) }),
    ...(given("transform") && given("transform") !== "none" && { transform: given("transform") }),
  };
}

export const sheet = () => ($("sheet-field").hidden || !$("sheet").value ? {} : { sheet: $("sheet").value });

export function spec(found) {
  const columns = { [$("scale").value]: $("evidence").value };
  for (const role of ROLES) {
    const name = $(`role-${role}`).value;
    if (name !== (found.roles[role] ?? "")) columns[role] = name || null;
  }
  return {
    procedure: $("procedure").value,
    alpha: Number($("alpha").value),
    columns,
    ...($("kind").value !== "equal" && { weighting: weighting() }),
    ...($("sides").value === "1" && { sides: 1 }),
    ...($("total").value && { total_tests: Number($("total").value) }),
    ...($("priors").files.length && { join: $("join").value }),
    ...sheet(),
  };
}
