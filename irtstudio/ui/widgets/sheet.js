document.addEventListener("DOMContentLoaded", () => {
  const {default_resolver: models} = Bokeh.require("base")
  const Column = models.get("panel.models.layout.Column")

  const within = (view) => (view.child_views ?? []).flatMap((child) => [child, ...within(child)])
  const rules_made = ({mui_cache: cache}) => [cache, Object.keys(cache?.inserted ?? {}).length]
  const state_of = (sheet) => within(sheet).flatMap((view) => [view, ...rules_made(view)])

  // A material widget's rules are not in its style elements' text, and so would be lost on leaving the page.
  function keep_rules(view) {
    for (const style of view.style_cache?.children ?? []) {
      if (style.sheet) style.textContent = [...style.sheet.cssRules].map((rule) => rule.cssText).join("")
    }
  }

  class SheetView extends Column.prototype.default_view {
    opened = false
    left_as = null
    working = false  // on its own layout
    due = false  // to be restyled
    unmeasured = false
    served = 0  // the frame that is awaited since it was last measured

    initialize() {
      super.initialize()
      this.opened = this.model.open
    }

    connect_signals() {
      super.connect_signals()
      this.on_change(this.model.properties.open, () => this.update_children())
    }

    // Content that was sent ahead is not drawn until it is asked for.
    get child_models() {
      return this.opened ? super.child_models : []
    }

    get layoutable_views() {
      return this.working ? super.layoutable_views : []
    }

    // The column around it would align it by this, and throw once its plots had gone without the column's knowing.
    _update_layout() {
      super._update_layout()
      delete this.layout
    }

    render() {
      super.render()
      this.invalidate_layout()
    }

    // One at a time, or each would build a view of its own for a new child.
    update_children() {
      this.updated = (this.updated ?? Promise.resolve()).then(async () => {
        if (this.is_destroyed) return
        this.opened ||= this.model.open
        if (this.model.open && !this.bring_back()) await super.update_children()
        if (!this.model.open) this.put_away()
      })
      return this.updated
    }

    put_away() {
      if (this.left_as) return
      within(this).forEach(keep_rules)
      this.left_as = state_of(this)
      this.child_views.forEach((view) => view.el.remove())
    }

    // Only if it is as it was left. Whatever was drawn off the page must be styled and measured again.
    bring_back() {
      const before = this.left_as, now = before && state_of(this)
      this.left_as = null
      if (!before || before.length != now.length || before.some((part, k) => part !== now[k])) return false
      if (!this.child_views.length || this.child_views.length != this.child_models.length) return false
      this.shadow_el.append(...this.child_views.map((view) => view.el))
      this.invalidate_layout()
      return true
    }

    // Once for all the changes in a message.
    invalidate_layout() {
      this.due = true
      queueMicrotask(() => this.due && this.lay_out())
    }

    // Each widget asks for this when its size changes. The first in a frame is served, and the rest together after it.
    compute_layout() {
      if (this.due || !this.served) this.lay_out()
      else this.unmeasured = true
    }

    // The sheet around this one has been laid out, so it may be back on the page.
    after_layout() {
      super.after_layout()
      if (this.unmeasured && !this.working) this.compute_layout()
    }

    get is_on_page() {
      return this.model.open && this.el.isConnected
    }

    lay_out() {
      if (this.is_destroyed) return
      const {due, working} = this
      this.due = false
      this.working = true
      try {
        if (due) this.update_layout()
        this.unmeasured = !this.is_on_page
        if (this.is_on_page) this.measure()
      } finally {
        this.working = working
      }
    }

    measure() {
      this.measure_layout()
      this.update_bbox()
      this._compute_layout()
      this.after_layout()
      this.served ||= requestAnimationFrame(() => {
        this.served = 0
        if (this.unmeasured) this.lay_out()
      })
    }
  }

  class Sheet extends Column {
    static {
      this.__qualified__ = "irtstudio.Sheet"
      this.prototype.default_view = SheetView
      this.define(({Bool}) => ({open: [Bool, true]}))
    }
  }

  models.register(Sheet)
})
