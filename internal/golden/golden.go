// Package golden holds the files that every release must open, in testdata, and
// the synthetic rows that they were built from. Nothing here may ever change:
// go run ./write adds the files of new kinds, and leaves the others alone.
package golden

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/bfl/bfl"
)

// Secret is that of every file.
var Secret, _ = bfl.ParseSecret(strings.Repeat("0123456789abcdef", 4))

// Columns names the values of a Row.
var Columns = []string{"size", "protocol", "fine"}

// Rows is how many rows most files were built from, and Queries how many each is asked,
// half from among those and half from beyond.
const Rows, Queries = 16_000, 4000

// Row returns a key if i is a multiple of four, and otherwise a non-key. It uses no
// floating-point arithmetic, whose results could differ between CPUs.
func Row(i int) (key []byte, values []bfl.Value, member bool) {
	coins := sha256.Sum256(binary.LittleEndian.AppendUint32(nil, uint32(i)))
	letters, side := "abcdefgh.-/0 ", 0
	if member = i%4 == 0; member {
		letters, side = "efghijkQ1\x00\xc3\xa9\xff", 1
	}
	for _, coin := range coins[8 : 8+coins[0]%24] {
		key = append(key, letters[int(coin)%len(letters)])
	}
	if coins[1] < 8 {
		key = slices.Repeat(key, 60)
	}
	size, fine := int(coins[2])+160*side-128, int(coins[3])+160*side
	values = []bfl.Value{bfl.Text(fmt.Sprint(size, "e-3")), bfl.Text(fmt.Sprint("p", int(coins[4]%5)+3*side)), bfl.Text(fmt.Sprintf("1.000000000%03d", fine))}
	if coins[5] < 16 {
		values[coins[5]%3] = bfl.Value{}
	}
	return fmt.Append(key, i), values, member
}

// Select returns the values of the named columns.
func Select(values []bfl.Value, names []string) (selected []bfl.Value) {
	for _, name := range names {
		selected = append(selected, values[slices.Index(Columns, name)])
	}
	return selected
}

// Answers returns the filter's answers to the first rows, one by one and in a
// batch, as hexadecimal bitmaps.
func Answers(filter *bfl.RowFilter) (single, batch string, err error) {
	var names []string
	for _, column := range filter.Info().Columns {
		names = append(names, column.Name)
	}
	keys, rows := make([][]byte, Queries), make([][]bfl.Value, Queries)
	alone, together := make([]bool, Queries), make([]bool, Queries)
	for i := range keys {
		key, values, _ := Row(i + i/(Queries/2)<<21)
		keys[i], rows[i] = key, Select(values, names)
		if alone[i], err = filter.Contains(key, rows[i]); err != nil {
			return "", "", err
		}
	}
	err = filter.ContainsBatch(keys, rows, together)
	return bitmap(alone), bitmap(together), err
}

func bitmap(answers []bool) string {
	bits := make([]byte, len(answers)/8)
	for i, answer := range answers {
		if answer {
			bits[i/8] |= 1 << (i % 8)
		}
	}
	return hex.EncodeToString(bits)
}

// A Record is what a file must give, as stored in NAME.json beside it.
type Record struct {
	Info    bfl.Info `json:"info"`
	Answers string   `json:"answers"`
}
