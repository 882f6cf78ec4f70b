// Every part of a page links to the same few stylesheets. The links load one by one, and again when a tab comes back,
// and the page is laid out anew after each. So once a stylesheet's text is here, parts get that instead.
document.addEventListener("DOMContentLoaded", () => {
  const {ImportedStyleSheet} = Bokeh.require("core/dom")
  const install = ImportedStyleSheet.prototype.install, texts = new Map()

  async function learn(address) {
    if (texts.has(address)) return
    texts.set(address, null)
    const response = await fetch(address).catch(() => null)  // the links serve meanwhile, or if this fails
    const text = response?.ok ? await response.text().catch(() => null) : null
    const absolute = (_, quote, path) => `url(${quote}${new URL(path, address)}${quote})`
    texts.set(address, text?.replace(/url\((["'])(\.[^"']*)\1\)/g, absolute))
  }

  ImportedStyleSheet.prototype.install = function (target) {
    const address = this.el.href, text = texts.get(address)
    if (text) this.el = Object.assign(document.createElement("style"), {textContent: text})
    else if (address) this.el.addEventListener("load", () => learn(address), {once: true})  // from the cache
    install.call(this, target)
  }
})
