package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

func roundKey(cmac Mem, round int) Mem { return cmac.Offset(offset("CMAC.Rounds") + 16*round) }

// ending returns the padding and subkey for a last block of count bytes.
func ending(cmac Mem, count GPVirtual) Mem {
	row := load64(count)
	SHLQ(Imm(4), row)
	return cmac.Offset(offset("CMAC.Endings")).Idx(row, 1)
}

// expandKey is the AES-128 key schedule of FIPS 197.
func expandKey() {
	function("expandKey", "func(key *[16]byte, cmac *CMAC)")
	key, assist, shifted := XMM(), XMM(), XMM()
	VMOVDQU(pointerParam("key"), key)
	cmac := pointerParam("cmac")
	VMOVDQU(key, roundKey(cmac, 0))
	for i, roundConstant := range []uint64{1, 2, 4, 8, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36} {
		VAESKEYGENASSIST(Imm(roundConstant), key, assist)
		VPSHUFD(Imm(0xff), assist, assist)
		for _, bytes := range []uint64{4, 8} {
			VPSLLDQ(Imm(bytes), key, shifted)
			VPXOR(shifted, key, key)
		}
		VPXOR(assist, key, key)
		VMOVDQU(key, roundKey(cmac, i+1))
	}
	RET()
}

func encrypt(cmac Mem, state VecVirtual) {
	VPXOR(roundKey(cmac, 0), state, state)
	runRounds(cmac, state)
}

func runRounds(cmac Mem, state VecVirtual) {
	for round := 1; round < 10; round++ {
		VAESENC(roundKey(cmac, round), state, state)
	}
	VAESENCLAST(roundKey(cmac, 10), state, state)
}

// tagOf computes the CMAC of one key.
func (set isa) tagOf(cmac Mem, key span) VecVirtual {
	state, rest, last := XMM(), key.clone(), newLabel("last")
	VPXOR(state, state, state)
	CMPQ(rest.length, Imm(16))
	JLE(last.ref())
	whole := newLabel("whole").here()
	VPXOR(Mem{Base: rest.base}, state, state)
	encrypt(cmac, state)
	ADDQ(Imm(16), rest.base)
	SUBQ(Imm(16), rest.length)
	CMPQ(rest.length, Imm(16))
	JGT(whole.ref())

	last.here()
	block := XMM()
	if set == avx512 {
		VMOVDQU8_Z(Mem{Base: rest.base}, lowBits(rest.length, allOnes()), block)
	} else {
		blockAVX2(rest, key.length, block)
	}
	VPXOR(ending(cmac, rest.length), block, block)
	VPXOR(block, state, state)
	encrypt(cmac, state)
	return state
}

// absorbAVX512 takes the next block into state, whether or not it is the last.
func absorbAVX512(cmac Mem, rest span, state VecVirtual) {
	count, block := atMost(rest.length, 17), XMM()
	VMOVDQU8_Z(Mem{Base: rest.base}, lowBits(count, allOnes()), block)
	VPXOR(roundKey(cmac, 0), block, block) // off the chain from block to block
	VPTERNLOGQ(Imm(0x96), ending(cmac, count), block, state)
	runRounds(cmac, state)
}

// blockAVX2 loads up to 16 bytes of a key of keyLength bytes, and zeros after
// them. With no masked byte loads, it takes four words that stop at the end.
func blockAVX2(part span, keyLength GPVirtual, block VecVirtual) {
	tiny, loaded := newLabel("tiny"), newLabel("loaded")
	VPXOR(block, block, block)
	CMPQ(keyLength, Imm(4))
	JLT(tiny.ref())
	lastWord := address(Mem{Base: part.length, Disp: -4})
	for word := range 3 {
		VPINSRD(Imm(uint64(word)), Mem{Base: part.base}.Idx(atMost(lastWord, 4*word), 1), block, block)
	}
	VPINSRD(Imm(3), Mem{Base: part.base}.Idx(lastWord, 1), block, block)
	row := load64(part.length)
	SHLQ(Imm(4), row)
	VPSHUFB(Mem{Base: address(tailShuffles)}.Idx(row, 1), block, block)
	JMP(loaded.ref())

	tiny.here()
	at, word := load64(part.length), zeroed()
	TESTQ(at, at)
	JZ(loaded.ref())
	nextByte := newLabel("byte").here()
	SHLL(Imm(8), word.As32())
	MOVB(Mem{Base: part.base, Disp: -1}.Idx(at, 1), word.As8())
	DECQ(at)
	JNZ(nextByte.ref())
	VMOVD(word.As32(), block)
	loaded.here()
}

const tagsSignature = "func(cmac *CMAC, keys [][]byte, tags *Tag)"

func tagsAVX2() {
	function("tagsAVX2", tagsSignature)
	cmac, keys, tags := pointerParam("cmac"), sliceParam("keys"), pointerParam("tags")
	countTo(keys.length, func(GPVirtual) {
		VMOVDQU(avx2.tagOf(cmac, sliceAt(Mem{Base: keys.base})), tags)
		ADDQ(Imm(sliceHeader), keys.base)
		ADDQ(Imm(16), tags.Base)
	})
	finish()
}

// tagsAVX512 has no branch on a key's length, which a CPU cannot predict. Each
// round takes one block of every unfinished key, and lists those that have more.
func tagsAVX512() {
	function("tagsAVX512", tagsSignature)
	const entrySize = 32 // the rest of a key as base and length, and where its tag goes
	list := AllocLocal(int(valueOf("BatchSize")) * entrySize)
	cmac, keys, tags := pointerParam("cmac"), sliceParam("keys"), pointerParam("tags")
	var rounds [11]VecVirtual
	for i := range rounds {
		rounds[i] = XMM()
		VMOVDQU(roundKey(cmac, i), rounds[i])
	}
	ones, tail := allOnes(), address(list)

	absorb := func(rest span, tag Mem, first bool) {
		count, state := atMost(rest.length, 16), XMM()
		VMOVDQU8_Z(Mem{Base: rest.base}, lowBits(count, ones), state)
		if first {
			VPXOR(rounds[0], state, state)
		} else {
			VPTERNLOGQ(Imm(0x96), tag, rounds[0], state)
		}
		VPXOR(ending(cmac, atMost(rest.length, 17)), state, state)
		for _, key := range rounds[1:10] {
			VAESENC(key, state, state)
		}
		VAESENCLAST(rounds[10], state, state)
		VMOVDQU(state, tag)

		ADDQ(Imm(16), rest.base)
		SUBQ(Imm(16), rest.length)
		entry := Mem{Base: tail}
		MOVQ(rest.base, entry)
		MOVQ(rest.length, entry.Offset(8))
		MOVQ(tag.Base, entry.Offset(16))
		CMOVQGT(address(entry.Offset(entrySize)), tail)
	}

	countTo(keys.length, func(GPVirtual) {
		key := sliceAt(Mem{Base: keys.base})
		// Keys often lie one after another, as their headers do. A wrong guess cannot fault.
		PREFETCHT0(Mem{Base: key.base, Disp: 2048})
		PREFETCHT0(Mem{Base: keys.base, Disp: 2048})
		absorb(key, tags, true)
		ADDQ(Imm(sliceHeader), keys.base)
		ADDQ(Imm(16), tags.Base)
	})
	round, done := newLabel("round").here(), newLabel("done")
	head, end := address(list), load64(tail)
	CMPQ(head, end)
	JE(done.ref())
	MOVQ(head, tail)
	next := newLabel("next").here()
	absorb(sliceAt(Mem{Base: head}), Mem{Base: load64(Mem{Base: head, Disp: 16})}, false)
	ADDQ(Imm(entrySize), head)
	CMPQ(head, end)
	JNE(next.ref())
	JMP(round.ref())
	done.here()
	finish()
}
