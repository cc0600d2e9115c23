package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// eachLookup runs body for the lookups that the model uses: at least one.
func eachLookup(grams Mem, body func(lookup Mem)) {
	done := newLabel("looked")
	for i := range offset("Grams.Count") / sizeOf("Lookup") {
		if i > 0 {
			CMPQ(grams.Offset(offset("Grams.Count")), Imm(uint64(i)))
			JE(done.ref())
		}
		body(grams.Offset(offset("Grams.Lookups") + i*sizeOf("Lookup")))
	}
	done.here()
}

// addWeights adds to sum the weights of a vector of windows. lanes selects some
// of them; nil selects all.
func (set isa) addWeights(grams Mem, windows VecVirtual, lanes Register, sum VecVirtual) {
	eachLookup(grams, func(lookup Mem) {
		mask, multiplier, shift := lookup.Offset(offset("Lookup.Mask")), lookup.Offset(offset("Lookup.Multiplier")), lookup.Offset(offset("Lookup.Shift"))
		table := Mem{Base: load64(lookup.Offset(offset("Lookup.Weights")))}
		slots, weights := set.vector(), set.zero()
		if set == avx512 {
			VPANDD_BCST(mask, windows, slots)
			VPMULLD_BCST(multiplier, slots, slots)
			VPSRLVD_BCST(shift, slots, slots)
			pending := K() // a gather clears its mask
			if lanes == nil {
				KXNORW(K0, K0, pending)
			} else {
				KMOVW(lanes, pending)
			}
			VPGATHERDD(table.Idx(slots, 1), pending, weights)
		} else {
			VPAND(set.broadcast(mask), windows, slots)
			VPMULLD(set.broadcast(multiplier), slots, slots)
			VPSRLVD(set.broadcast(shift), slots, slots)
			pending := YMM()
			if lanes == nil {
				VPCMPEQD(slots, slots, pending)
			} else {
				VMOVDQA(lanes, pending)
			}
			VPGATHERDD(pending, table.Idx(slots, 1), weights)
		}
		VPSRAD(Imm(24), weights, weights)
		VPADDD(weights, sum, sum)
	})
}

func (set isa) vector() VecVirtual {
	if set == avx512 {
		return ZMM()
	}
	return YMM()
}

func (set isa) lanes() int { return int(set.vector().Size() / 4) }

func (set isa) broadcast(from Op) VecVirtual {
	v := set.vector()
	VPBROADCASTD(from, v)
	return v
}

func (set isa) zero() VecVirtual {
	v := set.vector()
	if set == avx512 {
		VPXORD(v, v, v)
	} else {
		VPXOR(v, v, v)
	}
	return v
}

// scoreOf returns one key's score, in every lane.
func (set isa) scoreOf(grams Mem, key span) VecVirtual {
	sum, other := set.zero(), set.vector()
	if set == avx512 {
		sumAVX512(grams, key, sum)
		VSHUFI64X2(Imm(0x4e), sum, sum, other)
		VPADDD(other, sum, sum)
		VSHUFI64X2(Imm(0xb1), sum, sum, other)
	} else {
		sumAVX2(grams, key, sum)
		VPERMQ(Imm(0x4e), sum, other)
	}
	VPADDD(other, sum, sum)
	for _, order := range []uint64{0x4e, 0xb1} {
		VPSHUFD(Imm(order), sum, other)
		VPADDD(other, sum, sum)
	}
	return sum
}

// sumAVX512 takes 16 windows at a time. The masked load gives zeros outside the
// key, and touches nothing there.
func sumAVX512(grams Mem, key span, sum VecVirtual) {
	rest, ones, wanted := key.clone(), allOnes(), load64(I32(-2))
	order := ZMM()
	VMOVDQU64(windowBytes, order)
	next := newLabel("windows").here()
	count, windows := atMost(rest.length, 18), ZMM()
	VMOVDQU8_Z(Mem{Base: rest.base, Disp: -1}, lowBits(address(Mem{Base: count, Disp: 1}), wanted), windows.AsY())
	VPERMB(windows, order, windows)
	avx512.addWeights(grams, windows, lowBits(count, ones), sum)
	MOVQ(ones, wanted)
	ADDQ(Imm(16), rest.base)
	SUBQ(Imm(16), rest.length)
	JGT(next.ref())
}

// sumAVX2 keeps three blocks of the key in registers, and takes the windows of
// the middle one eight at a time.
func sumAVX2(grams Mem, key span, sum VecVirtual) {
	rest, before, block, after := key.clone(), XMM(), XMM(), XMM()
	VPXOR(before, before, before)
	blockAVX2(span{rest.base, atMost(rest.length, 16)}, key.length, block)
	next, lastBlock, done := newLabel("windows").here(), newLabel("lastBlock"), newLabel("summed")
	VPXOR(after, after, after)
	CMPQ(rest.length, Imm(16))
	JLE(lastBlock.ref())
	ADDQ(Imm(16), rest.base)
	blockAVX2(span{rest.base, atMost(address(Mem{Base: rest.length, Disp: -16}), 16)}, key.length, after)
	lastBlock.here()
	for half := range 2 {
		windows, lanes := YMM(), YMM()
		if half == 0 {
			VPALIGNR(Imm(15), before, block, windows.AsX())
		} else {
			VPALIGNR(Imm(7), block, after, windows.AsX())
		}
		VINSERTI128(Imm(1), windows.AsX(), windows, windows)
		VPSHUFB(windowBytes, windows, windows)
		VMOVD(atMost(rest.length, 8).As32(), lanes.AsX())
		VPBROADCASTD(lanes.AsX(), lanes)
		VPCMPGTD(laneNumbers, lanes, lanes)
		avx2.addWeights(grams, windows, lanes, sum)
		SUBQ(Imm(8), rest.length)
		JLE(done.ref())
	}
	VMOVDQA(block, before)
	VMOVDQA(after, block)
	JMP(next.ref())
	done.here()
}

func (set isa) score() {
	function("score"+string(set), "func(grams *Grams, key []byte) int32")
	score := GP32()
	VMOVD(set.scoreOf(pointerParam("grams"), sliceParam("key")).AsX(), score)
	Store(score, ReturnIndex(0))
	finish()
}

// streamSize bounds the bytes that one call of scores takes.
const streamSize = 1024

// scores fills every lane, however short the keys. It copies them into one
// stream, two zeros apart, and keeps a running sum of the weights along it; a
// key's score is the difference between its ends. It returns how many keys fitted.
func (set isa) scores() {
	function("scores"+string(set), "func(grams *Grams, keys [][]byte, scores *int32) int")
	stream := AllocLocal(streamSize + 128)
	sumsArea := AllocLocal(4*(streamSize+16) + 128)
	keys := sliceParam("keys")

	Comment("Byte i+1 of the stream has window i.")
	MOVB(Imm(0), stream)
	header, used, fitted, full := load64(keys.base), zeroed(), zeroed(), newLabel("full")
	next := newLabel("copy").here()
	key := sliceAt(Mem{Base: header})
	end := address(Mem{Base: used, Index: key.length, Scale: 1, Disp: 2})
	CMPQ(end, U32(streamSize))
	JGT(full.ref())
	set.copyWithZeros(key, address(stream.Offset(1).Idx(used, 1)))
	MOVQ(end, used)
	ADDQ(Imm(sliceHeader), header)
	INCQ(fitted)
	CMPQ(fitted, keys.length)
	JLT(next.ref())
	full.here()
	Store(fitted, ReturnIndex(0))
	done := newLabel("done")
	TESTQ(fitted, fitted)
	JZ(done.ref())

	Comment("Entry i of the sums covers the windows up to and including i.")
	sums := Mem{Base: address(sumsArea.Offset(127))}
	ANDQ(I8(-64), sums.Base)
	MOVL(U32(0), sums.Offset(-4))
	grams, at, carry := pointerParam("grams"), zeroed(), set.zero()
	next = newLabel("windows").here()
	weights := set.zero()
	set.addWeights(grams, set.windowsAt(stream.Idx(at, 1)), nil, weights)
	set.accumulate(weights, carry, sums.Idx(at, 4))
	ADDQ(Imm(uint64(set.lanes())), at)
	CMPQ(at, used)
	JLT(next.ref())

	scores := pointerParam("scores")
	countTo(fitted, func(i GPVirtual) {
		length := load64(Mem{Base: keys.base, Disp: 8})
		score := load32(sums.Offset(-4).Idx(length, 4))
		SUBL(sums.Offset(-4), score.As32())
		MOVL(score.As32(), scores.Idx(i, 4))
		LEAQ(sums.Offset(8).Idx(length, 4), sums.Base)
		ADDQ(Imm(sliceHeader), keys.base)
	})
	done.here()
	finish()
}

// copyWithZeros copies key, then at least two zeros and at most 65.
func (set isa) copyWithZeros(key span, to GPVirtual) {
	rest, last, block, width := key.clone(), newLabel("last"), XMM(), 16
	move := VMOVDQU
	if set == avx512 {
		block, width = ZMM(), 64
		move = func(from, to Op) { VMOVDQU64(from, to) }
	}
	next := newLabel("whole").here()
	CMPQ(rest.length, Imm(uint64(width)))
	JLE(last.ref())
	move(Mem{Base: rest.base}, block)
	move(block, Mem{Base: to})
	ADDQ(Imm(uint64(width)), rest.base)
	ADDQ(Imm(uint64(width)), to)
	SUBQ(Imm(uint64(width)), rest.length)
	JMP(next.ref())
	last.here()
	if set == avx512 {
		VMOVDQU8_Z(Mem{Base: rest.base}, lowBits(rest.length, allOnes()), block)
	} else {
		blockAVX2(rest, key.length, block)
	}
	move(block, Mem{Base: to})
	MOVL(U32(0), Mem{Base: to, Disp: width})
}

func (set isa) windowsAt(bytes Mem) VecVirtual {
	windows := set.vector()
	if set == avx512 {
		order := ZMM()
		VMOVDQU64(windowBytes, order)
		VMOVDQU(bytes, windows.AsY())
		VPERMB(windows, order, windows)
	} else {
		VBROADCASTI128(bytes, windows)
		VPSHUFB(windowBytes, windows, windows)
	}
	return windows
}

// accumulate stores the running sums of weights, starting from carry, and moves
// carry on by their total.
func (set isa) accumulate(weights, carry VecVirtual, to Mem) {
	shifted, total := set.vector(), set.vector()
	if set == avx512 {
		zero := set.zero()
		for by := uint64(1); by < 16; by *= 2 {
			VALIGND(Imm(16-by), zero, weights, shifted)
			VPADDD(shifted, weights, weights)
		}
		VSHUFI64X2(Imm(0xff), weights, weights, total)
	} else {
		for _, bytes := range []uint64{4, 8} {
			VPSLLDQ(Imm(bytes), weights, shifted)
			VPADDD(shifted, weights, weights)
		}
		VPSHUFD(Imm(0xff), weights, shifted)
		VPERM2I128(Imm(0x08), shifted, shifted, shifted) // the low half's total, into the high half
		VPADDD(shifted, weights, weights)
		VPERMQ(Imm(0xff), weights, total)
	}
	VPSHUFD(Imm(0xff), total, total)
	VPADDD(carry, weights, weights)
	VMOVUPS(weights, to)
	VPADDD(total, carry, carry)
}
