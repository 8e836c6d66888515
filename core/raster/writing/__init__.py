"""Writing outputs, in any format that can hold them."""
