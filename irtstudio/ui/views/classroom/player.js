// The page asks for each frame only when it has the one before, so a slow browser skips frames and never falls behind.
const PAUSE = 70
const PATIENCE = 4000

export function render({model}) {
  const root = document.createElement("div")
  root.className = "player"
  root.innerHTML = `
    <button class="play"></button>
    <button value="-1">Step back</button>
    <button value="1">Step on</button>
    <label>Pace <select aria-label="Replay pace">${model.paces.map((pace) => `<option>${pace}`).join("")}</select></label>
    <input type="range" min="0" aria-label="Replay position">
    <span class="position"></span>`
  const [play, slider, select, position] = [".play", "input", "select", ".position"].map((own) => root.querySelector(own))
  let waiting = false, queue = [], timer

  function next() {
    clearTimeout(timer)
    waiting = queue.length > 0
    if (waiting) {
      model.send_msg(queue.shift())
      timer = setTimeout(next, PATIENCE)
    } else if (model.active) {
      timer = setTimeout(() => ask("tick"), PAUSE)
    }
  }

  function ask(action, value = null) {
    queue = [...queue.filter((earlier) => action !== "seek" || earlier.action !== "seek"), {action, value}]
    if (!waiting) next()
  }

  function draw() {
    play.textContent = model.playing ? "Hold" : "Play"
    position.textContent = model.words
    select.value = model.pace
    slider.max = model.last
    slider.setAttribute("aria-valuetext", model.words)
    if (!queue.some(({action}) => action === "seek")) slider.value = model.index
    next()
  }

  play.onclick = () => ask("toggle")
  root.querySelectorAll("button[value]").forEach((button) => button.onclick = () => ask("step", Number(button.value)))
  select.onchange = () => ask("pace", select.value)
  slider.oninput = () => ask("seek", Number(slider.value))
  model.on("frame", () => queueMicrotask(draw))  // once the rest of the message has been applied
  model.on("after_render", draw)
  model.on("remove", () => clearTimeout(timer))
  return root
}
