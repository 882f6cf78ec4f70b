// Each figure is a Bokeh document of its own, which the server knows nothing of.
export function render({model}) {
  const root = document.createElement("div")
  root.className = "board"
  let figures = []

  // A path's line is named "line k", and the marker at its end "head k".
  function pathsOf(plot) {
    const named = (name) => plot.document.get_model_by_name(name), paths = []
    for (let k = 0; named(`head ${k}`); k++) {
      paths.push({line: named(`line ${k}`), head: named(`head ${k}`), whole: named(`line ${k}`).data})
    }
    return paths
  }

  function reveal() {
    for (const {line, head, whole} of figures.flatMap((figure) => figure.paths)) {
      const count = whole.x.filter((x) => x <= (model.until ?? Infinity)).length
      const rows = (first) => Object.fromEntries(Object.keys(whole).map((key) => [key, whole[key].slice(first, count)]))
      line.data = rows(0)
      head.data = rows(Math.max(count - 1, 0))
    }
  }

  function takeDown(view) {
    const own = view.model.document
    own.clear()  // which removes its views
    Bokeh.documents.splice(Bokeh.documents.indexOf(own), 1)
  }

  function clear() {
    figures.forEach(({view}) => takeDown(view))
    figures = []
    return figures
  }

  async function embedded(item) {
    try {
      return (await Bokeh.embed.embed_item(JSON.parse(item), root)).roots[0]
    } catch (error) {
      if (root.isConnected) throw error  // otherwise the visitor has gone on to another tab
    }
  }

  async function putUp() {
    const current = clear()
    for (const item of model.figures) {
      const view = await embedded(item)
      if (!view) return
      if (figures !== current) return takeDown(view)  // another lesson was opened meanwhile
      figures.push({view, paths: pathsOf(view.model)})
      reveal()
    }
  }

  model.on("figures", putUp)
  model.on("until", reveal)
  model.on("dark", () => figures.length && putUp())
  model.on("after_render", putUp)
  model.on("remove", clear)
  return root
}
