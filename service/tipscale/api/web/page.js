// The page's flow: file, columns, job, report.

import { Problem, call, curl, finished, form, json, key } from "./service.js";
import { $, covariateBoxes, element, offer, offerCovariates, refresh, sheet, showTable, spec } from "./spec.js";

const SAMPLE_BYTES = 1 << 20;
let file, found, job, running, retry;

function progress(text, fraction) {
  $("stage").textContent = text;
  if (fraction === undefined) $("progress").removeAttribute("value");
  else $("progress").value = fraction;
}

function explain(error) {
  $("error-cause").textContent = error.message;
  $("error-remedy").textContent = error.status === 401 ? "Enter your key at the top of the page." : (error.remedy ?? "");
  const others = (error.faults ?? []).filter((fault) => !error.message.includes(fault.message));
  $("error-faults").replaceChildren(...others.map((fault) => element("li", fault.message)));
  $("error").hidden = false;
  if (error.status === 401) $("key-form").hidden = false;
  $(error.status === 401 ? "key" : "error").focus();
}

// One thing at a time, with progress, a way to cancel, and any error explained.
async function attempt(text, work) {
  running?.abort();
  const mine = (running = new AbortController());
  $("error").hidden = true;
  $("working").hidden = false;
  progress(text);
  try {
    await work(mine.signal);
  } catch (error) {
    retry = error.status === 401 ? () => attempt(text, work) : undefined;
    if (!mine.signal.aborted) explain(error);
  } finally {
    if (running === mine) $("working").hidden = true;
  }
}

// The start of a large text file is enough to find its columns.
async function sampleOf(whole) {
  if (whole.size < 32 * SAMPLE_BYTES) return whole;
  const head = new Uint8Array(await whole.slice(0, SAMPLE_BYTES).arrayBuffer());
  const isTable = !head.includes(0) && !"[{".includes(String.fromCharCode(head[0])) && head.includes(10);
  return isTable ? whole.slice(0, head.lastIndexOf(10) + 1) : whole;
}

async function inspect(whole, hints, signal) {
  const sample = await sampleOf(whole);
  const onUpload = (fraction) => progress("Reading the file…", fraction < 1 ? fraction : undefined);
  return { ...(await json("POST", "v1/inspect", { body: form(sample, hints), signal, onUpload })), partial: sample !== whole };
}

function offerSheets(names, chosen) {
  $("sheet-field").hidden = names.length < 2;
  offer($("sheet"), names, chosen, "Choose…");
}

async function read(signal) {
  $("form").hidden = $("result").hidden = true;
  $("priors").value = $("total").value = "";
  try {
    found = await inspect(file, sheet(), signal);
  } catch (error) {
    if (error.code !== "ambiguous_sheets") throw error;
    offerSheets(error.faults.map((fault) => fault.value));
    $("sheet").focus();
    return;
  }
  offerSheets(found.sheets ?? [], found.sheet);
  showTable(found, found.partial);
  offerCovariates(ownCovariates());
  refresh();
  $("form").hidden = false;
  $("step-2").focus();
}

const ownCovariates = () => found.columns.filter((name) => name !== found.roles.id && name !== $("evidence").value);

function take(chosen) {
  file = chosen;
  $("file-name").textContent = file.name;
  $("sheet-field").hidden = true;
}

function open(chosen) {
  if (!chosen) return;
  take(chosen);
  attempt("Reading the file…", read);
}

async function example(signal) {
  take(new File([await call("GET", "static/study.csv", { signal })], "study.csv"));
  await read(signal);
  $("procedure").value = "bh";
  $("kind").value = "learned";
  for (const box of covariateBoxes()) box.checked = ["mean_expression", "pathway"].includes(box.value);
  refresh();
}

async function addPriors(signal) {
  const [priors] = $("priors").files;
  const more = priors ? (await inspect(priors, {}, signal)).columns : [];
  offerCovariates([...new Set([...more, ...ownCovariates()])]);
  refresh();
}

async function adjust(signal) {
  const request = [file, spec(found), $("priors").files[0]];
  $("result").hidden = true;
  const onUpload = (fraction) => progress("Uploading…", fraction);
  const { id } = await json("POST", "v1/jobs?tag=web", { body: form(...request), signal, onUpload });
  signal.addEventListener("abort", () => id !== job && call("DELETE", `v1/jobs/${id}`).catch(() => {}));
  const ended = await finished(id, signal, ({ stage, fraction }) => progress(`${stage[0].toUpperCase()}${stage.slice(1)}…`, fraction));
  if (ended.state !== "succeeded") throw new Problem(ended.problem ?? { detail: "The job was cancelled." });
  progress("Drawing the report…");
  const report = await call("GET", `v1/jobs/${id}/result?format=html`, { signal });
  job = id;
  $("report").srcdoc = await report.text();
  $("curl").textContent = curl(...request);
  $("copy").textContent = "Copy as curl";
  $("result").hidden = false;
  $("step-4").focus();
}

async function download(format, signal) {
  const url = URL.createObjectURL(await call("GET", `v1/jobs/${job}/result?format=${format}`, { signal }));
  const stem = file.name.replace(/(\.\w{1,8}){1,2}$/, "");
  Object.assign(element("a"), { href: url, download: `${stem}.tipscale.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

async function remove(signal) {
  await call("DELETE", `v1/jobs/${job}`, { signal });
  $("result").hidden = true;
  $("run").focus();
}

async function copy() {
  getSelection().selectAllChildren($("curl"));
  // Browsers give the clipboard only to https and localhost.
  const copied = await navigator.clipboard?.writeText($("curl").textContent).then(() => true, () => false);
  $("copy").textContent = copied || document.execCommand("copy") ? "Copied" : "Selected: press Ctrl+C";
}

function fitReport() {
  const page = $("report").contentDocument.documentElement;
  const fit = () => ($("report").height = Math.ceil(page.getBoundingClientRect().height));
  new ResizeObserver(fit).observe(page);
  fit();
  if (document.activeElement === $("step-4")) $("result").scrollIntoView();
}

$("choose").onclick = () => $("file").click();
$("file").onchange = () => {
  open($("file").files[0]);
  $("file").value = "";
};
$("example").onclick = () => attempt("Loading the example…", example);
$("sheet").onchange = () => attempt("Reading the sheet…", read);
$("priors").onchange = () => attempt("Reading the priors…", addPriors);
$("form").onchange = refresh;
$("form").onsubmit = (event) => {
  event.preventDefault();
  attempt("Uploading…", adjust);
};
$("key").oninput = () => key.set($("key").value);
$("key-form").onsubmit = (event) => {
  event.preventDefault();
  if (retry) retry();
  else $("choose").focus();
};
$("cancel").onclick = () => running.abort();
$("copy").onclick = copy;
$("remove").onclick = () => attempt("Deleting…", remove);
$("report").onload = fitReport;
for (const button of document.querySelectorAll("[data-format]")) {
  button.onclick = () => attempt("Preparing the download…", (signal) => download(button.dataset.format, signal));
}
document.ondragover = (event) => {
  event.preventDefault();
  $("drop").classList.add("over");
};
document.ondragleave = () => $("drop").classList.remove("over");
document.ondrop = (event) => {
  event.preventDefault();
  $("drop").classList.remove("over");
  open(event.dataTransfer.files[0]);
};

$("key").value = key.get();
json("GET", "v1/service-info").then((info) => {
  $("key-form").hidden = !info.needs_key;
  const hours = info.limits.job_ttl_seconds / 3600;
  const time = hours >= 48 ? `${Math.round(hours / 24)} days` : `${Number(hours.toPrecision(2))} hours`;
  $("keeping").textContent = `The server keeps your file and its result for ${time}, unless you delete them.`;
}, explain);
