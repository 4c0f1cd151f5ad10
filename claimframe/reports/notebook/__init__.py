"""The widget in which a review is explored and decided on."""
