// Package kernel holds the assembly of the tuned query path, and the structures
// that it reads. Packages prf, models and backup have the portable twins, which
// define the answers.
package kernel

import "unsafe"

// A Tag is the 128-bit pseudorandom value of a key: its first and last eight
// bytes, each little-endian.
type Tag struct{ Hi, Lo uint64 }

// CMAC is an expanded AES-128-CMAC key.
type CMAC struct {
	Rounds [11][16]byte
	// Subkeys mask a padded last block and a whole one, in that order.
	Subkeys [2][16]byte
}

// WeightPadding is the number of bytes before the first weight in Grams. A
// gather loads four bytes, and the weight is the last of them.
const WeightPadding = 3

// Grams is a linear model on hashed byte n-grams.
type Grams struct {
	Weights []int8
	Orders  [4]GramOrder
	Count   uint64 // of the orders in use
	Shift   uint64 // takes a 32-bit hash to a weight's index
}

// A GramOrder hashes the bytes that Mask picks from a four-byte window.
type GramOrder struct{ Mask, Multiplier uint32 }

// A Layer is one level of a bumped ribbon.
type Layer struct {
	Words   []byte // blocks of 64 rows, each a 64-bit word a column
	Bumps   []byte // one threshold a bucket
	Next    *Layer // takes the keys that this layer bumps
	Starts  uint32 // rows at which an equation can start
	Columns uint32
	Mask    uint32 // the low Columns bits
	Split   uint32 // in Ribbon[0]: selectors below it use Ribbon[1]
}

// A Ribbon is the first layers of the narrow and the wide half of one table.
type Ribbon [2]Layer

// The geometry and hashing of a ribbon.
const (
	BucketShift           = 8 // a bucket is 256 starts
	BumpShift             = 1 // a threshold counts pairs of starts
	CoefficientMultiplier = 0x9e3779b97f4a7c15
	RehashMultiplier      = 0xd6e8feb86659fd93
)

// Borrow returns b, hidden from escape analysis. It lets a query pass a key to
// an interface method that does not keep it, without moving the key to the heap.
func Borrow[T any](b []T) []T {
	address := uintptr(unsafe.Pointer(unsafe.SliceData(b)))
	return unsafe.Slice(*(**T)(unsafe.Pointer(&address)), len(b))
}
