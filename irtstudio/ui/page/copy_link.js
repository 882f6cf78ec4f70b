export function render({model}) {
  const root = document.createElement("div")
  root.innerHTML = `
    <button class="group">Copy link</button>
    <dialog aria-label="Link to this set-up"><form method="dialog">
      <h2 role="status"></h2>
      <textarea readonly rows="4" aria-label="Link"></textarea>
      <div></div>
      <button>Close</button>
    </form></dialog>`
  const [button, dialog, status, field, remarks] = ["button", "dialog", "h2", "textarea", "form div"].map((own) => root.querySelector(own))
  const paragraph = (className) => (textContent) => Object.assign(document.createElement("p"), {className, textContent})

  // The clipboard's own interface needs a secure origin, which a room lacks.
  async function copy(text) {
    try {
      await navigator.clipboard.writeText(text)
      return true
    } catch {
      return document.execCommand("copy")
    }
  }

  button.onclick = () => model.send_msg(location.origin + location.pathname)
  dialog.addEventListener("click", ({target}) => target === dialog && dialog.close())
  model.on("msg:custom", async ({link, warnings, notes}) => {
    field.value = link
    status.textContent = "Link to this set-up"
    remarks.replaceChildren(...warnings.map(paragraph("warning")), ...notes.map(paragraph("muted")))
    dialog.showModal()
    field.select()
    status.textContent = await copy(link) ? "The link is copied" : "Press Ctrl+C or ⌘C to copy the link"
  })
  return root
}
