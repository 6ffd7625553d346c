"""A researcher's own methods: finding their files, and two short ways to write one."""
