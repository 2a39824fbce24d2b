"""Changes of course in the air: pause, resume and the ways down."""
