// An optional chime: for each new alert that nobody has answered, and when the page turns stale.

const button = document.getElementById("sound");
let audio = null, heard = new Set(), wasStale = false;

export const isSoundOn = () => localStorage.getItem("sound") === "on";

function showButton() {
  // After a reload the browser keeps a page silent until it is touched, and that must be seen.
  const isBlocked = isSoundOn() && audio.state !== "running";
  button.textContent = isBlocked ? "Click for sound" : `Sound ${isSoundOn() ? "on" : "off"}`;
  button.classList.toggle("warn", isBlocked);
  button.setAttribute("aria-pressed", isSoundOn());
}

function prepare() {
  audio ??= Object.assign(new AudioContext(), { onstatechange: showButton });
}

function chime() {
  if (!isSoundOn()) return;
  prepare();
  [880, 660, 880].forEach((frequency, n) => {
    const [tone, volume] = [new OscillatorNode(audio, { frequency }), new GainNode(audio, { gain: 0.2 })];
    tone.connect(volume).connect(audio.destination);
    tone.start(audio.currentTime + n * 0.2);
    tone.stop(audio.currentTime + n * 0.2 + 0.15);
  });
}

// `now` is null when the server does not answer.
export function soundFor(now) {
  const isStale = !now || now.status.freshness === "stale";
  const unanswered = now?.alerts.filter((alert) => !alert.acknowledged && !alert.shelved_until).map(({ id }) => id);
  if ((isStale && !wasStale) || unanswered?.some((id) => !heard.has(id))) chime();
  [wasStale, heard] = [isStale, new Set(unanswered ?? heard)];
}

button.onclick = () => {
  const wasHeard = isSoundOn() && !button.classList.contains("warn");
  localStorage.setItem("sound", wasHeard ? "off" : "on");
  prepare();
  audio.resume();
  chime();
  showButton();
};
if (isSoundOn()) prepare();
showButton();
