package report

import (
	"math"
	"strconv"
)

// A Table is rows of cells, of which the first row names the columns.
type Table [][]string

// Number writes x to three significant digits, without an exponent unless it is tiny.
func Number(x float64) string { return digits(x, 3) }

func digits(x float64, count int) string {
	if x == 0 {
		return "0" // and never −0
	}
	text := strconv.FormatFloat(x, 'g', count, 64)
	if rounded, _ := strconv.ParseFloat(text, 64); math.Abs(rounded) >= 1e-6 {
		return strconv.FormatFloat(rounded, 'f', -1, 64)
	}
	return text
}

// Span writes an interval.
func Span(interval [2]float64) string { return Number(interval[0]) + " to " + Number(interval[1]) }
