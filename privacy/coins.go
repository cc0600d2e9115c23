package privacy

import (
	"crypto/rand"
	"encoding/binary"
	"math"
)

// A picker picks elements of a sequence at random.
type picker interface {
	// skip returns how many elements to pass over before the next pick, or
	// false if that is more than limit.
	skip(limit uint64) (gap uint64, ok bool)
}

// coins pick each element independently, with one chance, in time proportional
// to the picks.
//
// The textbook gap, floor(log u / log(1−chance)), will not do. A float has too
// few values to reach every gap at a tiny chance, and an element that the coins
// cannot reach is exposed as a true key. So a gap is a number of whole blocks and
// an offset, drawn apart, from probabilities that a float holds to about 1e-16.
type coins struct {
	logMiss   float64 // ln(1 − chance)
	blockBits int     // a block holds at most half a pick on average, or one element
	blockHit  float64 // the chance that a block holds a pick
	random    [4096]byte
	unused    []byte
}

// newCoins takes a chance above 0 and at most 1.
func newCoins(chance float64) *coins {
	c := &coins{logMiss: math.Log1p(-chance), blockHit: chance}
	_, exponent := math.Frexp(chance)
	if c.blockBits = min(max(-exponent-1, 0), 63); c.blockBits > 0 {
		c.blockHit = -math.Expm1(math.Ldexp(c.logMiss, c.blockBits))
	}
	return c
}

func (c *coins) skip(limit uint64) (gap uint64, ok bool) {
	block := uint64(1) << c.blockBits
	for !c.toss(c.blockHit) {
		if limit-gap < block {
			return 0, false
		}
		gap += block
	}
	offset := c.offset()
	return gap + offset, offset <= limit-gap
}

// offset places a block's first pick, at i with weight (1−chance)^i, by rejection.
func (c *coins) offset() uint64 {
	if c.blockBits == 0 {
		return 0
	}
	for {
		i := c.word() >> (64 - c.blockBits)
		if c.toss(math.Exp(float64(i) * c.logMiss)) {
			return i
		}
	}
}

// toss is true with probability exactly p, however small: it compares p with a
// uniform number, drawing as many binary digits as that takes.
func (c *coins) toss(p float64) bool {
	if p >= 1 {
		return true
	}
	for p > 0 {
		digits, rest := math.Modf(p * 0x1p64)
		if word := c.word(); word != uint64(digits) {
			return word < uint64(digits)
		}
		p = rest
	}
	return false
}

func (c *coins) word() uint64 {
	if len(c.unused) == 0 {
		_, _ = rand.Read(c.random[:]) // never fails
		c.unused = c.random[:]
	}
	word := binary.LittleEndian.Uint64(c.unused)
	c.unused = c.unused[8:]
	return word
}

// pickRange visits the picks from lo to hi, both included.
func pickRange(p picker, lo, hi uint64, visit func(x uint64) error) error {
	for {
		gap, ok := p.skip(hi - lo)
		if !ok {
			return nil
		}
		if err := visit(lo + gap); err != nil || lo+gap == hi {
			return err
		}
		lo += gap + 1
	}
}

// pickEach returns a function that says whether the next element is picked.
func pickEach(p picker) func() bool {
	gap, ok := p.skip(math.MaxUint64)
	return func() bool {
		if !ok || gap > 0 {
			gap--
			return false
		}
		gap, ok = p.skip(math.MaxUint64)
		return true
	}
}
