"""Images and text, as pixels that vehicles can stand on."""
