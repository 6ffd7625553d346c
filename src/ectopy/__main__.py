from ectopy.cli.main import launch

launch()
