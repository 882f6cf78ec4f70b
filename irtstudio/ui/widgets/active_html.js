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
  // A click is lost if its element is replaced while the button is down.
  let released = Promise.resolve()
  root.addEventListener("pointerdown", ({target}) => {
    if (target.closest("select")) return  // its menu swallows the release
    released = new Promise((resolve) => {
      window.addEventListener("pointerup", () => setTimeout(resolve), {once: true})
      setTimeout(resolve, 1000)
    })
  })
  model.on("markup", () => released.then(draw))
  draw()
  return root
}
