export function render({model}) {
  const root = document.createElement("div")
  const report = (element, value) => model.send_msg({key: element.dataset.key, value})

  // A redraw must not cost the user their place, whether they scroll or use the keyboard.
  function draw() {
    const focused = root.getRootNode().activeElement?.dataset?.key
    const offsets = [...root.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop])
    root.innerHTML = model.markup
    root.querySelectorAll(".scroll").forEach((box, index) => box.scrollTo(...(offsets[index] ?? [0, 0])))
    if (focused !== undefined) {
      root.querySelector(`[data-key="${CSS.escape(focused)}"]`)?.focus({preventScroll: true})
    }
  }

  root.addEventListener("click", (event) => {
    const button = event.target.closest("button[data-key]")
    if (button) report(button, button.value)
  })
  root.addEventListener("change", ({target}) => {
    if (target.dataset.key !== undefined) report(target, target.type === "checkbox" ? target.checked : target.value)
  })
  model.on("markup", draw)
  draw()
  return root
}
