"""From beats and rhythm to what a Holter reader reports: episodes, findings and variability."""
