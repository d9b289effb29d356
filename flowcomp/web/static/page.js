// Polls the daemon and draws the view that the address names.

import { begin, operator } from "./entry_dialog.js";
import { clock, el, update } from "./dom.js";
import { ON_CARDS, VIEWS } from "./views.js";

const POLL_MS = 1000;
const STALE_MS = 4000;
const byId = (id) => document.getElementById(id);

let status = null;
let results = null;
let heardAt = -Infinity;
let extra = { url: null, data: null, askedAt: 0, gotAt: 0 };

async function get(url, timeoutMs) {
  // The origin leaves out any user name and password, which fetch would refuse.
  const response = await fetch(new URL(url, location.origin + location.pathname),
    { signal: AbortSignal.timeout(timeoutMs) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

function route() {
  const [name, query] = location.hash.slice(1).split("?");
  return { name: Object.hasOwn(VIEWS, name) ? name : "runs", query: new URLSearchParams(query) };
}

// By the wall clock, which goes on while a phone sleeps.
const isRecent = (time) => Math.abs(Date.now() - time) < STALE_MS;

function draw() {
  const online = isRecent(heardAt) && status.live;
  const { name, query } = route();
  byId("link").className = `pill ${online ? "good" : "bad"}`;
  byId("link").textContent = online ? `Live ${status.time.slice(11, 19)}` : "Not live";
  const since = status?.cycle ? ` The last values are from ${clock(status.time)}, and are not shown.` : "";
  const trouble = isRecent(heardAt) ? "The flow computer is not completing cycles." : "No connection to the flow computer.";
  update(byId("banners"), online
    ? status.flags.filter((flag) => flag.name !== "run_flagged").map((flag) => el("p.banner.warn", `${flag.meaning}.`))
    : el("p.banner.bad", trouble + since));
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${name === "run" ? "runs" : name}` ? "page" : null;
  }
  if (!status) return;
  const waiting = status.alarms.filter((alarm) => !alarm.acknowledged_by).length;
  document.querySelector('nav a[href="#events"]').toggleAttribute("data-waiting", online && waiting > 0);
  update(byId("operator"), status.has_operators && (operator()
    ? el("button", { "data-task": "log-out", title: operator().name }, "Log out") : el("button", { "data-task": "log-in" }, "Log in")));
  const view = VIEWS[name];
  const context = { status, results, query, online };
  const data = view.needs?.(context) === extra.url ? extra.data : null;
  document.title = `${status.name} · flowcomp`;
  update(byId("name"), status.name);
  update(byId("view"), view.draw({ ...context, data, online: online && (!view.live || isRecent(extra.gotAt)) }));
  update(byId("about"), `flowcomp ${status.version} · metrology ${status.metrology_fingerprint}`,
    ` · configuration ${status.config_fingerprint} · chain ${status.chain_length}, ${status.chain_head.slice(0, 16)}`,
    ` · key ${status.key_fingerprint} · ${status.missed_cycles} missed cycles · times in ${status.timezone}`);
}

async function refreshExtra(view, query) {
  const url = view.needs?.({ status, query });
  if (!url || (url === extra.url && Date.now() - extra.askedAt < (view.waitMs?.(extra.data) ?? view.everyMs))) return;
  if (url !== extra.url) extra = { url, data: null, gotAt: 0 };
  const asked = Object.assign(extra, { askedAt: Date.now() });
  try {
    Object.assign(asked, { data: await get(url, 30000), gotAt: Date.now() });
    draw();
  } catch {
    asked.askedAt = 0; // ask again at the next poll
  }
}

async function refresh() {
  const { name, query } = route();
  const askedAt = Date.now();
  try {
    results ??= await get("api/results", 3000);
    const known = status ? [...status.runs, ...status.groups].map((run) => run.name) : [];
    const detailed = name === "run" && (known.includes(query.get("run")) ? query.get("run") : known[0]);
    const only = name === "runs" ? ON_CARDS.concat(status?.runs.map((run) => run.headline) ?? []) : [];
    const asked = { ...(detailed && { run: detailed }), ...(status && { only: [...new Set(only)].join() }) };
    status = await get(`api/status?${new URLSearchParams(asked)}`, 3000);
    heardAt = askedAt;
    refreshExtra(VIEWS[name], query);
  } catch {
    heardAt = -Infinity;
  }
  draw();
}

async function poll() {
  try {
    await refresh();
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

addEventListener("hashchange", () => {
  byId("view").replaceChildren();
  draw();
  refresh();
});
addEventListener("click", ({ target }) => {
  const describe = async (name) => {
    const { runs, groups } = await get(`api/status?${new URLSearchParams({ run: name })}`, 3000);
    return [...runs, ...groups].find((run) => run.name === name);
  };
  const done = () => {
    extra.askedAt = 0;
    refresh();
  };
  if (target.dataset?.task) begin({ ...target.dataset }, describe, done).catch(refresh);
});
addEventListener("change", ({ target }) => {
  if (!target.dataset.key) return;
  const { name, query } = route();
  query.set(target.dataset.key, target.value);
  location.hash = `${name}?${query}`;
});
document.addEventListener("visibilitychange", draw);
poll();
