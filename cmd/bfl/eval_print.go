package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/bfl/bfl/internal/report"
)

func printEvaluation(w io.Writer, e report.Evaluation) {
	printTable(w, e.Results())
	if len(e.Traffic) > 0 {
		fmt.Fprintln(w)
		printTable(w, e.Mixes())
	}
	fmt.Fprintln(w)
	printParagraphs(w, e.Notes...)
	printParagraphs(w, e.Caveat())
	fmt.Fprintln(w)
	printParagraphs(w, string(e.Verdict)+": "+e.Conclusion())
}

func printTable(w io.Writer, table report.Table) {
	for _, row := range table {
		for i, cell := range row {
			if i > 0 {
				fmt.Fprint(w, "\t")
			}
			fmt.Fprint(w, printable(cell))
		}
		fmt.Fprintln(w)
	}
}

// printParagraphs wraps each paragraph between words.
func printParagraphs(w io.Writer, paragraphs ...string) {
	const width = 100
	for _, paragraph := range paragraphs {
		line := ""
		for word := range strings.FieldsSeq(printable(paragraph)) {
			if line != "" && len(line)+len(word) > width {
				fmt.Fprintln(w, strings.TrimSpace(line))
				line = ""
			}
			line += word + " "
		}
		fmt.Fprintln(w, strings.TrimSpace(line))
	}
}
