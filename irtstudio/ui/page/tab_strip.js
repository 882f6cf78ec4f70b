const STILL = 8  // pixels; a pointer that moves less between press and release has clicked

export function render({model}) {
  const list = document.createElement("div"), tabs = new Map()
  list.setAttribute("role", "tablist")
  const strip = document.createElement("div"), veil = Object.assign(document.createElement("div"), {className: "veil"})
  strip.append(list, veil)
  let clicks = model.state.heard, clicked = null, pressed = null

  function make(title) {
    const tab = Object.assign(document.createElement("button"), {type: "button", textContent: title})
    tab.setAttribute("role", "tab")
    tabs.set(title, tab)
    return tab
  }

  // A tab keeps its element for as long as it is offered, and so its name and its focus.
  function draw() {
    const {titles, open, heard} = model.state
    const selected = heard < clicks && titles.includes(clicked) ? clicked : open
    for (const [title, tab] of tabs) {
      if (titles.includes(title)) continue
      tab.remove()
      tabs.delete(title)
    }
    titles.forEach((title, place) => {
      const tab = tabs.get(title) ?? make(title)
      if (list.children[place] !== tab) list.insertBefore(tab, list.children[place] ?? null)
      tab.setAttribute("aria-selected", title === selected)
      tab.tabIndex = title === selected ? 0 : -1
    })
    cover(heard < clicks)
  }

  // Until the server has heard, the view below may be on its way out, and a click on it would be lost.
  function cover(is_waiting) {
    veil.hidden = !is_waiting
    if (!is_waiting) return
    const {bottom, left} = list.getBoundingClientRect()
    veil.style.inset = `${bottom + 1}px 0 0 ${left}px`
  }

  function choose(tab) {
    tab.focus()  // so that a field which is being left reports its text before its view goes
    clicked = tab.textContent
    model.send_msg({title: clicked, click: ++clicks})
    draw()
  }

  const tabAt = (event) => event.target.closest("[role=tab]")
  list.addEventListener("pointerdown", (event) => {
    pressed = event.button === 0 && tabAt(event) ? {tab: tabAt(event), x: event.clientX, y: event.clientY} : null
  })
  // The tab that was pressed, even if another has since moved under the pointer.
  list.addEventListener("pointerup", (event) => {
    const still = pressed && Math.hypot(event.clientX - pressed.x, event.clientY - pressed.y) < STILL
    if (still || pressed?.tab === tabAt(event)) choose(pressed.tab)
    pressed = null
  })
  list.addEventListener("click", (event) => {
    const withoutPointer = event.detail === 0
    if (withoutPointer && tabAt(event)) choose(tabAt(event))
  })
  list.addEventListener("keydown", (event) => {
    const all = [...list.children], place = all.indexOf(event.target)
    const next = {ArrowLeft: place - 1, ArrowRight: place + 1, Home: 0, End: -1}[event.key]
    if (next === undefined || event.altKey || event.ctrlKey || event.metaKey) return
    event.preventDefault()
    all.at(next % all.length).focus()
  })
  model.on("state", draw)
  draw()
  return strip
}
