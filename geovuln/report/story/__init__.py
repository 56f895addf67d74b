"""A run in plain words, in any language. The brief tells it, and the report opens with it."""

from geovuln.report.story.telling import Story, tell_story

__all__ = ["Story", "tell_story"]
