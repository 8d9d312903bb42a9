// The server puts this in a block after the client, whose `connect` is therefore in scope.

const SAMPLES = 16;
const PLOTTED = 4 * SAMPLES;
const FLASH_TIME = 250;
/** A beep is handed to the audio clock this many milliseconds ahead, which covers wireless speakers. */
const BEEP_NOTICE = 500;
/** In seconds, as Web Audio counts. */
const BEEP_LENGTH = 0.06;

const element = (id) => document.getElementById(id);
const timeFormat = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const dateFormat = new Intl.DateTimeFormat("en-GB", { dateStyle: "full" });
const { timeZone } = dateFormat.resolvedOptions();

function show(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function showState(state, text) {
  document.body.dataset.state = state;
  show("status", text);
}

/** A length of time, without its sign, in the unit that suits it. */
function duration(milliseconds) {
  const size = Math.abs(milliseconds);
  if (size < 1000) return `${size.toFixed(size < 10 ? 2 : size < 100 ? 1 : 0)} ms`;
  if (size < 120_000) return `${(size / 1000).toFixed(3)} s`;
  if (size < 7_200_000) return `${(size / 60_000).toFixed(1)} min`;
  return `${(size / 3_600_000).toFixed(1)} h`;
}

function showTime(clock) {
  const now = Math.floor(clock.now());
  show("seconds", timeFormat.format(now));
  show("fraction", `.${String(now % 1000).padStart(3, "0")}`);
  show("date", `${dateFormat.format(now)} · ${timeZone}`);
  // The sharp start is what the eye compares.
  element("flash").style.setProperty("--glow", Math.max(0, 1 - now % 1000 / FLASH_TIME));
  element("flash").style.setProperty("--elapsed", now % 1000 / 1000);
  requestAnimationFrame(() => showTime(clock));
}

function showFigures({ offset, uncertainty, roundTrip }) {
  show("offset", (offset < 0 ? "−" : "+") + duration(offset));
  show("uncertainty", `± ${duration(uncertainty)}`);
  show("round-trip", duration(roundTrip));
  const verdict = offset > 0 ? "behind" : "ahead of";
  show(
    "verdict",
    `Its clock ${Math.abs(offset) <= uncertainty ? "agrees with" : `is ${verdict}`} the server`,
  );
}

function showDrift({ drift }) {
  show("drift", `${drift < 0 ? "−" : "+"}${Math.abs(drift).toFixed(1)} ppm`);
  const perHour = duration(drift * 3.6);
  show("drift-note", `It ${drift < 0 ? "gains" : "loses"} ${perHour} an hour`);
}

/** Beeps on each of the server's seconds, and higher on the minute, until `signal` aborts. */
async function beepOnSeconds(clock, signal) {
  const audio = new AudioContext();
  signal.addEventListener("abort", () => audio.close());
  for await (const tick of clock.every(1000, { offset: -BEEP_NOTICE, signal })) {
    // This pair says when a sample leaves the speaker, so it allows for the output's latency.
    const { contextTime, performanceTime } = audio.getOutputTimestamp();
    const second = tick + BEEP_NOTICE;
    const start = contextTime + (clock.toPerformanceTime(second) - performanceTime) / 1000;
    // No beep is better than a late one, or one timed before the audio has started.
    if (!performanceTime || start < audio.currentTime) continue;
    const tone = new OscillatorNode(audio, { frequency: second % 60_000 === 0 ? 1760 : 880 });
    const volume = new GainNode(audio, { gain: 0.3 });
    volume.gain.setValueAtTime(0.3, start).linearRampToValueAtTime(0, start + BEEP_LENGTH);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + BEEP_LENGTH);
  }
}

function shape(name, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  return node;
}

/** Each bar has the `low` and `high` end of a sample, measured from the estimate of its sync. */
function plot(bars) {
  // The slowest tenth may run off the plot, so that one stall does not flatten the rest.
  const reaches = bars.map(({ low, high }) => Math.max(-low, high)).sort((a, b) => a - b);
  const reach = Math.max(reaches[Math.floor(reaches.length * 0.9)] * 1.2, 0.1);
  show("top", `+${duration(reach)}`);
  show("bottom", `−${duration(reach)}`);
  element("plot").replaceChildren(
    shape("line", { x1: 0, x2: "100%", y1: "50%", y2: "50%" }),
    ...bars.map(({ low, high }, index) =>
      shape("rect", {
        class: index >= bars.length - SAMPLES ? "latest" : "",
        x: `${(PLOTTED - bars.length + index + 0.25) / PLOTTED * 100}%`,
        y: `${50 - Math.max(high / reach * 50, 1)}%`,
        width: `${50 / PLOTTED}%`,
        height: `${Math.max((high - low) / reach * 50, 2)}%`,
        rx: 2,
      })
    ),
  );
}

/** Tries until the server answers. Once connected, the clock reconnects by itself. */
async function connectPatiently() {
  for (let attempt = 1;; attempt++) {
    try {
      return await connect(location.href, { samples: SAMPLES, interval: 2000 });
    } catch (error) {
      console.warn(error);
      showState("disconnected", "Cannot connect");
      await new Promise((resolve) => setTimeout(resolve, Math.min(1000 * attempt, 15_000)));
    }
  }
}

show("host", location.host);
// The page may be mounted under a path, with or without a final slash.
element("client").href = location.origin + location.pathname.replace(/\/?$/, "/client.js");
const clock = await connectPatiently();
let bars = [];

function synced() {
  const estimate = clock.offset;
  const latest = clock.samples.map(({ offset, roundTrip }) => ({
    low: offset - estimate - roundTrip / 2,
    high: offset - estimate + roundTrip / 2,
  }));
  bars = [...bars, ...latest].slice(-PLOTTED);
  plot(bars);
  showFigures(clock);
  showState("synced", "Synced");
}

let beeping;
element("beep").disabled = false;
element("beep").addEventListener("change", ({ target }) => {
  beeping?.abort();
  if (!target.checked) return;
  const { signal } = beeping = new AbortController();
  beepOnSeconds(clock, signal).catch((error) => signal.aborted || reportError(error));
});

clock.addEventListener("sync", synced);
clock.addEventListener("sync", () => showDrift(clock));
clock.addEventListener("disconnect", () => showState("disconnected", "Reconnecting"));
setInterval(() => showFigures(clock), 500);
synced();
showTime(clock);
