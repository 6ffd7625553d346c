"""The data of the rhythm task: one module for each kind of recording, and how they are split."""
