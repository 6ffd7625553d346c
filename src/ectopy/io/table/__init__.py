"""Read an ECG from a text table, such as a CSV file, without being told how it was saved.

A table has one sample a row, and `wide` and `excel` bring other tables to that form. Everything
else varies with the device or spreadsheet that wrote it, and is inferred from the file. These are
the parts of a table, and our words for them:

    Sample rate: 250 Hz     preamble: any lines above the header
    time;ECG;battery        header: a row of names...
    ms;µV;%                 ...and perhaps a row of units. Joined, they are a column's "label"
    0;-145,5;98             data rows. Here the separator is ";" and the decimal mark is ","
    4;-120,0;98
    End of export           footer

Only the data rows are required. `reader.read_table` goes from a file to a signal in seven steps:

1. Find the layout (`layout`). The first lines show where the data rows start and what each column
   is labelled. They also show the separator and the decimal mark (`dialect`).
2. Read the metadata (`metadata`). The preamble may state the sampling rate and the unit, and may
   name the columns (`column_names`).
3. Choose the columns (`column_roles`). The labels and the first rows show which columns are
   signals, and which one is the time. `io.selection` chooses among the signals.
4. Read the rows (`rows`). The chosen columns are read to the end of the file, without comments,
   repeated headers or the footer. A missing sample becomes NaN. A later block is checked against
   the first (`blocks`).
5. Find the sampling rate and the gaps (`timing`, `sampling`). Both follow from any time column.
   Gaps are filled with NaN, so that later beats keep their true times. The rate is never
   guessed: without times, the preamble or the caller must give it.
6. Drop the status flags (`column_roles`). These are columns with only a few distinct values.
7. Return the channels (`reader`). `io.assembly` scales and names them, as for any format.

Two modules serve several steps. `cells` splits one line and tells numbers from text, and `parsing`
converts whole columns with pandas. `ectopy.io.text` detects the file's encoding.

`named_columns` is separate from these steps. It reads small tables that hold no signal, such as a
list of beats or of patients.
"""
