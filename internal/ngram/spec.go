package ngram

import "github.com/bfl/bfl/internal/wire"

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
}

// Encode returns the body of a model section.
func (s Spec) Encode() []byte {
	packed := make([]byte, wire.PackedSize(uint64(len(s.Weights)), s.WeightBits))
	for i, weight := range s.Weights {
		wire.SetPacked(packed, uint64(i), s.WeightBits, uint32(weight))
	}
	return append([]byte{byte(s.Orders), byte(s.TableBits), byte(s.WeightBits)}, packed...)
}

// Decode reads what Encode wrote.
func Decode(r *wire.Reader) (Spec, error) {
	s := Spec{Orders: Orders(r.Uint8()), TableBits: uint(r.Uint8()), WeightBits: uint(r.Uint8())}
	r.Require(s.Orders >= 1 && s.Orders <= 0b1111 && s.WeightBits >= 2 && s.WeightBits <= 4)
	r.Require(s.TableBits >= MinTableBits && s.TableBits <= MaxTableBits)
	packed := r.Bytes(wire.PackedSize(1<<s.TableBits, s.WeightBits))
	if err := r.Close(); err != nil {
		return Spec{}, err
	}
	s.Weights = make([]int8, 1<<s.TableBits)
	for i := range s.Weights {
		unused := 8 - s.WeightBits
		s.Weights[i] = int8(wire.Packed(packed, uint64(i), s.WeightBits)<<unused) >> unused
	}
	return s, nil
}
