package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// streamSize bounds the bytes that one call of scores takes.
const streamSize = 2048

// scores fills every lane, however short the keys. It copies them into one
// stream, two zeros apart, finds the weight of every window, and adds up each
// key's stretch. It returns how many keys fitted.
func (set isa) scores() {
	function("scores"+string(set), "func(grams *Grams, keys [][]byte, scores *int32) int")
	stream := AllocLocal(streamSize + 128)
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

	grams, slots := pointerParam("grams"), aligned(4*(streamSize+16)*maxLookups()+64).Offset(64)
	slotsAt := func(lookup int, at GPVirtual) Mem { return slots.Offset(4*(streamSize+16)*lookup).Idx(at, 4) }
	along := func(step int, body func(at GPVirtual)) {
		at := zeroed()
		next := newLabel("along").here()
		body(at)
		ADDQ(Imm(uint64(step)), at)
		CMPQ(at, used)
		JLT(next.ref())
	}
	weighed := newLabel("weighed")
	if set == avx512 {
		large := newLabel("large")
		hasPlanes(grams)
		JE(large.ref())
		along(64, func(at GPVirtual) {
			var windows [4]VecVirtual
			for i := range windows {
				windows[i] = set.windowsAt(stream.Offset(16*i).Idx(at, 1))
			}
			VMOVDQU64(planeWeights(grams, windows), stream.Idx(at, 1))
		})
		JMP(weighed.ref())
		large.here()
	}
	byLookupCount(grams, func(count int) {
		along(set.lanes(), func(at GPVirtual) {
			windows := set.windowsAt(stream.Idx(at, 1))
			for i := range count {
				VMOVUPS(set.slotsOf(lookupAt(grams, i), windows), slotsAt(i, at))
			}
		})
		Comment("Each window's weight takes the place of its first byte.")
		var weights []Mem
		for i := range count {
			weights = append(weights, weightsOf(lookupAt(grams, i)))
		}
		along(8, func(at GPVirtual) {
			for lane := range 8 {
				weight := GP64()
				for i := range count {
					fetch(weights[i], slotsAt(i, at).Offset(4*lane), weight, i == 0)
				}
				MOVB(weight.As8(), stream.Offset(lane).Idx(at, 1))
			}
		})
	})

	weighed.here()
	if set == avx512 {
		addUpKeys(grams, span{keys.base, fitted}, address(stream))
		done.here()
		finish()
		return
	}
	Comment("Entry i of the sums covers the windows up to and including i.")
	sums, carry := slots, set.zero()
	MOVL(U32(0), sums.Offset(-4))
	along(set.lanes(), func(at GPVirtual) {
		weights := set.vector()
		VPMOVSXBD(stream.Idx(at, 1), weights)
		accumulateAVX2(weights, carry, sums.Idx(at, 4))
	})

	scores := pointerParam("scores")
	countTo(fitted, func(i GPVirtual) {
		length := load64(Mem{Base: keys.base, Disp: 8})
		score := lengthWeight(grams, length)
		ADDL(sums.Offset(-4).Idx(length, 4), score.As32())
		SUBL(sums.Offset(-4), score.As32())
		MOVL(score.As32(), scores.Idx(i, 4))
		LEAQ(Mem{Base: sums.Base, Disp: 8}.Idx(length, 4), sums.Base)
		ADDQ(Imm(sliceHeader), keys.base)
	})
	done.here()
	finish()
}

// addUpKeys scores each key from its stretch of the stream's weights.
func addUpKeys(grams Mem, keys span, weights GPVirtual) {
	scores, ones := pointerParam("scores"), allOnes()
	countTo(keys.length, func(i GPVirtual) {
		length, sums, bytes := load64(Mem{Base: keys.base, Disp: 8}), avx512.zero(), ZMM()
		score, rest := lengthWeight(grams, length), span{load64(weights), length}
		LEAQ(Mem{Base: weights, Disp: 2}.Idx(length, 1), weights)
		next := newLabel("stretch").here()
		VMOVDQU8_Z(Mem{Base: rest.base}, lowBits(atMost(rest.length, 64), ones), bytes)
		addBytes(bytes, sums)
		ADDQ(Imm(64), rest.base)
		SUBQ(Imm(64), rest.length)
		JGT(next.ref())
		ADDL(totalOf(sums).As32(), score.As32())
		MOVL(score.As32(), scores.Idx(i, 4))
		ADDQ(Imm(sliceHeader), keys.base)
	})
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

// accumulateAVX2 stores the running sums of weights, starting from carry, and moves
// carry on by their total.
func accumulateAVX2(weights, carry VecVirtual, to Mem) {
	shifted, total := YMM(), YMM()
	for _, bytes := range []uint64{4, 8} {
		VPSLLDQ(Imm(bytes), weights, shifted)
		VPADDD(shifted, weights, weights)
	}
	VPSHUFD(Imm(0xff), weights, shifted)
	VPERM2I128(Imm(0x08), shifted, shifted, shifted) // the low half's total, into the high half
	VPADDD(shifted, weights, weights)
	VPERMQ(Imm(0xff), weights, total)
	VPSHUFD(Imm(0xff), total, total)
	VPADDD(carry, weights, weights)
	VMOVUPS(weights, to)
	VPADDD(total, carry, carry)
}
