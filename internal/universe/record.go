package universe

import (
	"encoding/binary"
	"math"

	"github.com/bfl/bfl/models"
)

// Marks say what is known of a string. Those of its repeats are merged.
type Marks uint8

// The marks.
const (
	Member  Marks = 1 << iota // a key
	Listed                    // named by the universe's rows, file or sample
	Flipped                   // picked by the mechanism's coins
)

// valueSize is a byte for the kind, and eight for the number or category.
const valueSize = 9

const (
	kindMissing = iota
	kindNumber
	kindCategory
)

// A record is a row in temporary storage: marks, the string's length, the string
// and its encoded values.
type record struct {
	marks       Marks
	key, values []byte
}

func (r record) appendTo(data []byte) []byte {
	data = binary.AppendUvarint(append(data, byte(r.marks)), uint64(len(r.key)))
	return append(append(data, r.key...), r.values...)
}

// parseRecord returns the record that starts data and its size, which is 0 if
// data ends too soon.
func parseRecord(data []byte, features int) (r record, size int) {
	if len(data) < 2 {
		return r, 0
	}
	length, width := binary.Uvarint(data[1:])
	keyEnd := 1 + width + int(length)
	size = keyEnd + features*valueSize
	if width <= 0 || size > len(data) {
		return r, 0
	}
	return record{Marks(data[0]), data[1+width : keyEnd : keyEnd], data[keyEnd:size]}, size
}

func encodeValues(data []byte, values []models.Value) []byte {
	for _, value := range values {
		kind, bits := byte(kindMissing), uint64(0)
		if number, ok := value.Number(); ok {
			kind, bits = kindNumber, math.Float64bits(number)
		} else if hash, ok := value.Category(); ok {
			kind, bits = kindCategory, hash
		}
		data = binary.LittleEndian.AppendUint64(append(data, kind), bits)
	}
	return data
}

func decodeValues(values []models.Value, data []byte) []models.Value {
	for ; len(data) > 0; data = data[valueSize:] {
		var value models.Value
		switch bits := binary.LittleEndian.Uint64(data[1:]); data[0] {
		case kindNumber:
			value = models.Number(math.Float64frombits(bits))
		case kindCategory:
			value = models.Category(bits)
		}
		values = append(values, value)
	}
	return values
}
