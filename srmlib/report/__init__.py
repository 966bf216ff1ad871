"""The report for a test lead: how many failures are to come, and when testing can stop.

The way in is `page.write`, which runs notebooks/your_data.ipynb. `settings` holds the questions,
`answers` and `numbers` answer them, `words` puts that into sentences, and `view` shows it.
"""
