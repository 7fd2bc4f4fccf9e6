"""The text formats of the field's benchmark libraries."""
