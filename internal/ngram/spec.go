package ngram

import (
	"github.com/bfl/bfl/internal/kernel"
	"github.com/bfl/bfl/internal/wire"
)

// The sizes that a table can have, as powers of two.
const (
	MinTableBits = 4
	MaxTableBits = 24
)

// A Spec is a quantised n-gram model, as stored.
type Spec struct {
	Orders     Orders
	TableBits  uint
	WeightBits uint   // 2 to 4, so that 16 weights add up within a byte
	Weights    []int8 // 2^TableBits of them, each within WeightBits signed bits
	// Lengths holds a weight for each length, since many sets favour a few.
	Lengths [kernel.LongKey + 1]int8
}

// Encode returns the body of a model section.
func (s Spec) Encode() []byte {
	w := wire.Writer{byte(s.Orders), byte(s.TableBits), byte(s.WeightBits)}
	w.Signed(s.Lengths[:], 8)
	w.Signed(s.Weights, s.WeightBits)
	return w
}

// Decode reads what Encode wrote.
func Decode(r *wire.Reader) (Spec, error) {
	s := Spec{Orders: Orders(r.Uint8()), TableBits: uint(r.Uint8()), WeightBits: uint(r.Uint8())}
	r.Require(s.Orders >= 1 && s.Orders <= 0b1111 && s.WeightBits >= 2 && s.WeightBits <= 4)
	if r.Require(s.TableBits >= MinTableBits && s.TableBits <= MaxTableBits) {
		copy(s.Lengths[:], r.Signed(len(s.Lengths), 8))
		s.Weights = r.Signed(1<<s.TableBits, s.WeightBits)
	}
	return s, r.Close()
}
