"""A researcher's own methods: finding and checking their files, and two short ways to write one."""
