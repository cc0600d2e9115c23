package datasets

import (
	"strconv"
	"strings"

	"github.com/bfl/bfl/models"
)

// A table is what detection found out about a file.
type table struct {
	form    string // for the user, such as "CSV without a header"
	columns []column
	// columnsFrom qualifies "its columns" in a message, if they may not be all.
	columnsFrom string
	rows        int64 // −1 if not known
	doubts      []string
	// open returns the cells of the picked columns. It is nil for a list.
	open func(picks []pick) (rowReader, error)
	// delimiter is 0 unless the table is delimited text.
	delimiter byte
}

// A column has a type if its file gives one, and otherwise examples to guess from.
type column struct {
	name string
	// what is the type, in words that follow "is".
	what string
	kind columnKind
	// examples returns some of the first values that are not null.
	examples func() []string
}

type columnKind uint8

const (
	untyped columnKind = iota // text in a text file
	textual
	integral
	valueOnly  // a label or feature, but no key
	unreadable // such as a nested one
)

// A pick is a column to read. One that is read as a feature may give numbers.
type pick struct {
	column    int
	asFeature bool
}

// A cell is one value. Its text is valid until the next row is read.
type cell struct {
	text   []byte
	number float64
	state  cellState
}

type cellState uint8

const (
	hasText cellState = iota
	hasQuotedText
	hasNumber
	isNull
	isAbsent // a null that was left out
)

func (c *cell) isNull() bool { return c.state >= isNull }

// A rowReader reads one file once.
type rowReader interface {
	// next fills one cell for each pick, or returns io.EOF.
	next(cells []cell) error
	// position names the row that was read last, such as "line 7".
	position() string
	close() error
}

func fixed(examples []string) func() []string { return func() []string { return examples } }

// every reports whether the column has examples, and all of them pass test.
func (c column) every(test func(string) bool) bool {
	examples := c.examples()
	for _, example := range examples {
		if !test(example) {
			return false
		}
	}
	return len(examples) > 0
}

func isNumber(text string) bool {
	_, ok := models.Text(text).Number()
	return ok
}

func isInteger(text string) bool {
	return strings.Trim(text, " +-0123456789") == "" && isNumber(text)
}

// excerpt quotes a user's text for a message, cut short if it is long.
func excerpt[T string | []byte](text T) string {
	const longest = 40
	if len(text) > longest {
		return strconv.Quote(strings.ToValidUTF8(string(text[:longest]), "") + "…")
	}
	return strconv.Quote(string(text))
}
