export function render({model}) {
  const root = document.createElement("div")
  let numbering, typing = false, overdue = false
  const report = (element, value) => model.send_msg({key: element.dataset.key, value, numbering})

  // A redraw must not cost the user their place, whether they scroll or use the keyboard, nor what they are typing.
  function draw() {
    overdue = typing
    if (typing) return
    const focused = root.getRootNode().activeElement
    const selection = focused?.type === "text" ? [focused.selectionStart, focused.selectionEnd] : null
    const offsets = [...root.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop])
    numbering = model.numbering
    root.innerHTML = model.markup
    root.querySelectorAll(".scroll").forEach((box, index) => box.scrollTo(...(offsets[index] ?? [0, 0])))
    if (focused?.dataset?.key !== undefined) {
      const successor = root.querySelector(`[data-key="${CSS.escape(focused.dataset.key)}"]`)
      successor?.focus({preventScroll: true})
      if (selection) successor?.setSelectionRange?.(...selection)
    }
  }

  root.addEventListener("click", (event) => {
    const button = event.target.closest("button[data-key]")
    if (button) report(button, button.value)
  })
  root.addEventListener("change", ({target}) => {
    if (target.dataset.key !== undefined) report(target, target.type === "checkbox" ? target.checked : target.value)
  })
  // A click is lost if its element is replaced while the button, or the space bar, is down.
  let released = Promise.resolve()
  function holdUntil(release) {
    released = new Promise((resolve) => {
      window.addEventListener(release, () => setTimeout(resolve), {once: true})
      setTimeout(resolve, 1000)
    })
  }
  root.addEventListener("pointerdown", ({target}) => {
    if (!target.closest("select")) holdUntil("pointerup")  // a select's menu swallows the release
  })
  root.addEventListener("keydown", ({key}) => { if (key === " ") holdUntil("keyup") })
  root.addEventListener("input", ({target}) => { typing = ["text", "number"].includes(target.type) })
  for (const ending of ["change", "focusout"]) {
    root.addEventListener(ending, () => {
      typing = false
      if (overdue) setTimeout(() => released.then(draw))  // by when the focus has reached its next field
    })
  }
  for (const change of ["markup", "numbering", "redraws"]) model.on(change, () => released.then(draw))
  draw()
  return root
}
