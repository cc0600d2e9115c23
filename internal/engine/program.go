package engine

import (
	"math"

	"github.com/bfl/bfl/internal/kernel"
	"github.com/bfl/bfl/internal/prf"
)

// compile returns the filter as the assembly reads it, or nil if this CPU, model
// or backup has no kernel.
func (f *Filter) compile() *kernel.Program {
	type ribbon interface{ Ribbon() *kernel.Ribbon }
	tagger, isCMAC := f.tagger.(*prf.PRF)
	model, isNGram := f.Model.(interface{ Grams() *kernel.Grams })
	_, isRibbon := f.tables[0].(ribbon)
	if kernel.Best == kernel.Portable || !isCMAC || !isRibbon || !isNGram && f.Model != nil {
		return nil
	}
	p := &kernel.Program{
		CMAC: *tagger.CMAC(), Regions: uint64(len(f.Rates)), ShardShift: uint64(63 - f.ShardBits), Level: kernel.Best,
		Tables: make([]kernel.Ribbon, len(f.tables)),
	}
	if isNGram {
		p.Grams = *model.Grams()
	}
	for i := range p.Ceilings {
		if p.Ceilings[i] = math.MaxInt32; i < len(f.Cuts) {
			p.Ceilings[i] = f.Cuts[i] - 1
		}
	}
	for i, table := range f.tables {
		p.Tables[i] = *table.(ribbon).Ribbon()
	}
	return p
}

// normalizeBatches feeds the batch kernel as many normalised keys at a time as
// fit a buffer on the stack.
func (f *Filter) normalizeBatches(keys [][]byte, out []bool) {
	var normalized [kernel.BatchSize][]byte
	var buffer [4096]byte
	for len(keys) > 0 {
		n, scratch := 0, buffer[:0]
		for ; n < min(len(keys), len(normalized)) && len(keys[n]) <= cap(scratch)-len(scratch); n++ {
			normalized[n], scratch = f.Normalize.Apply(keys[n], scratch)
		}
		if n > 0 {
			f.program.ContainsBatch(normalized[:n], out)
		} else {
			out[0], n = f.Contains(keys[0], nil), 1
		}
		keys, out = keys[n:], out[n:]
	}
}
