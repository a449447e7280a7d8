// Draws status.json once a second. Names come from clients and users, so all text goes in as text, never as markup.
"use strict";

const CHART_SECONDS = 60;
const samples = [];
let previous = null;

const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const moment = (when) => new Date(when).toLocaleString("en", { dateStyle: "medium", timeStyle: "short" });

function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
  let power = 0;
  for (; bytes >= 1023.95; power++) bytes /= 1024;
  return `${bytes.toFixed(power ? 1 : 0)} ${units[power]}`;
}

function duration(seconds) {
  const [unit, length] = [["day", 86400], ["hour", 3600], ["minute", 60]].find(([, s]) => seconds >= s) ?? ["second", 1];
  const whole = Math.floor(seconds / length);
  return `${whole} ${unit}${whole === 1 ? "" : "s"}`;
}

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

// What has not changed stays in place, so that the reader can select it.
function fill(id, children) {
  const target = byId(id);
  const fresh = target.cloneNode();
  children.forEach((child) => fresh.append(child));
  if (!fresh.isEqualNode(target)) target.replaceWith(fresh);
}

function barRow(label, parts, whole, figure) {
  const segments = Object.entries(parts).filter(([, value]) => value > 0).map(([tone, value]) => {
    const segment = element("span", tone);
    segment.style.width = `${(100 * value) / whole}%`;
    segment.title = `${tone}: ${count(value)}`;
    return segment;
  });
  return [element("div", "", ...label), element("div", "bar", ...segments), element("div", "number", figure)];
}

function facts(id, pairs) {
  fill(id, Object.entries(pairs).map(([term, value]) => element("div", "", element("dt", "", term), element("dd", "", value))));
}

function drawHealth(label, warnings) {
  fill("health", [label]);
  byId("health").classList.toggle("bad", warnings.length > 0);
  fill("warnings", warnings.map((warning) => element("p", "warning", warning)));
}

function drawSpace(s) {
  const saved = s.logical_bytes - s.stored_bytes;
  const saving = s.stored_bytes > 0 && saved > 0;
  fill("ratio", [saving ? `${(s.logical_bytes / s.stored_bytes).toFixed(1)}×` : size(s.stored_bytes)]);
  fill("saved", [saving ? `smaller: ${size(saved)} saved` : "stored"]);
  const whole = Math.max(s.logical_bytes, s.unique_bytes, s.stored_bytes);
  const row = (name, note, bytes) =>
    barRow([name, element("small", "", note)], { [name.toLowerCase()]: bytes }, whole, size(bytes));
  fill("space", [
    ...row("Logical", "in volumes", s.logical_bytes),
    ...row("Unique", `deduplicated ${s.deduplication_ratio.toFixed(1)}×`, s.unique_bytes),
    ...row("Stored", `compressed ${s.compression_ratio.toFixed(1)}×`, s.stored_bytes),
  ]);
  facts("disk", {
    "On disk, in all": size(s.disk_bytes),
    "Metadata": size(s.metadata_bytes),
    "Reclaimable": size(s.reclaimable_bytes),
    "To compress hard": size(s.awaiting_compression_bytes),
    "Free": size(s.free_bytes),
  });
}

function drawTraffic(s) {
  const now = s.uptime_seconds;
  if (previous && now > previous.uptime_seconds) {
    const rate = (key) => Math.max(0, s[key] - previous[key]) / (now - previous.uptime_seconds);
    samples.push({ at: now, read: rate("read_bytes"), write: rate("written_bytes") });
  } else {
    samples.length = 0;
  }
  previous = s;
  while (samples.length && samples[0].at < now - CHART_SECONDS) samples.shift();
  const peak = Math.max(2 ** 20, ...samples.flatMap((sample) => [sample.read, sample.write]));
  const top = 2 ** Math.ceil(Math.log2(peak));
  const x = (sample) => CHART_SECONDS - (now - sample.at);
  for (const kind of ["read", "write"]) {
    const line = samples.map((sample) => `${x(sample)},${100 - (100 * sample[kind]) / top}`).join(" ");
    byId(`${kind}-line`).setAttribute("points", line);
    byId(`${kind}-area`).setAttribute("points", line && `${x(samples[0])},100 ${line} ${CHART_SECONDS},100`);
    fill(kind, [samples.length ? `${size(samples.at(-1)[kind])}/s` : "…"]);
  }
  fill("scale", [`${size(top)}/s`]);
  fill("totals", [`${size(s.read_bytes)} read and ${size(s.written_bytes)} written since the start`]);
}

function drawFilters(s) {
  const decided = (v) => v.existing + v.strong_maybe + v.non_existing;
  const whole = Math.max(...Object.values(s.filters).map(decided));
  fill("filters", Object.entries(s.filters).flatMap(([name, v]) =>
    barRow([name], { duplicate: v.existing, matched: v.strong_maybe, new: v.non_existing }, whole, count(decided(v)))));
}

function drawEngine(s) {
  facts("engine", {
    "Chunk index": s.index,
    "Chunks": count(s.index_chunks),
    "Index RAM": size(s.index_memory_bytes),
    "Log in use": size(s.log_used_bytes),
    "Commits": count(s.log_commits),
    "Checkpoints": count(s.log_checkpoints),
    "Collected": size(s.gc_freed_bytes),
    "Chunks dropped": count(s.gc_dropped_chunks),
    "Files merged": count(s.gc_merged_files),
  });
}

function drawScrub(s) {
  const time = (seconds) => moment(1000 * seconds);
  fill("scrub-bar", s.scrub_running
    ? barRow(["Reading"], { stored: s.scrub_done_bytes }, s.scrub_size_bytes, `${size(s.scrub_done_bytes)} of ${size(s.scrub_size_bytes)}`)
    : []);
  facts("scrub", {
    "Last ended": s.scrub_finished_timestamp_seconds ? time(s.scrub_finished_timestamp_seconds) : "Never",
    "Next": s.scrub_next_timestamp_seconds ? time(s.scrub_next_timestamp_seconds) : "Off",
    "Corrected by the scrub": count(s.scrub_corrections),
    "Beyond correction": count(s.scrub_damaged_places),
    "Corrected since the start": count(s.damage_corrections),
  });
  fill("corrections", s.corrections.map((line) => element("p", "correction", line)));
}

function drawBucket(s) {
  byId("bucket-section").hidden = !s.s3_url;
  if (!s.s3_url) return;
  fill("backlog", [size(s.s3_backlog_bytes)]);
  fill("bucket-url", [`waiting for upload to ${s.s3_url}`]);
  facts("bucket", {
    "State": s.s3_available ? "Available" : "Unavailable",
    "Writes wait at": size(s.s3_spool_limit_bytes),
    "A restore would lose": s.s3_recovery_lag_seconds ? duration(s.s3_recovery_lag_seconds) : "Nothing",
    "Cached": size(s.s3_cache_bytes),
    "Uploaded": size(s.s3_uploaded_bytes),
    "Downloaded": size(s.s3_downloaded_bytes),
  });
}

function drawVolumes(s) {
  const cell = (label, className, text) => {
    const node = element("td", className, ...(text ? [text] : []));
    node.dataset.label = label;
    return node;
  };
  fill("volumes", s.volumes.map((volume) => element("tr", volume.snapshot ? "snapshot" : "",
    element("td", "", volume.name),
    cell("size", "number", size(volume.size_bytes)),
    cell("mapped", "number", size(volume.mapped_bytes)),
    cell("from", "", volume.replica ? "(replica)" : volume.origin),
    cell("newest snapshot", "", volume.newest_snapshot && `${volume.newest_snapshot}\n${moment(volume.newest_snapshot_created)}`),
    cell("replicas", "", volume.replicas?.map((replica) => `${replica.store} lags ${duration(replica.lag_seconds)}`).join("\n")),
    cell("used by", "", volume.clients.join("\n")))));
}

async function refresh() {
  try {
    const status = await (await fetch("status.json", { signal: AbortSignal.timeout(10000) })).json();
    fill("store", [status.store]);
    fill("uptime", [`Up for ${duration(status.uptime_seconds)}. Counts are since the start; space is as of the last checkpoint.`]);
    drawHealth(status.warnings.length ? "Needs attention" : "Healthy", status.warnings);
    [drawSpace, drawTraffic, drawFilters, drawEngine, drawScrub, drawBucket, drawVolumes].forEach((draw) => draw(status));
    document.body.classList.remove("stale");
  } catch (failure) {
    drawHealth("Unreachable", [`The server does not answer, so these figures are old. (${failure.message})`]);
    document.body.classList.add("stale");
  }
  setTimeout(refresh, 1000);
}

refresh();
