"""Every module below here that defines `VIEW`, a subclass of `irtstudio.ui.view.View`, becomes a tab."""
