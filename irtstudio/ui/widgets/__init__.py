"""The parts that several views, or the sidebar and a view, share."""
