//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

//go:generate go run -C gen . -out asm_amd64.s -stubs asm_amd64.go -pkg kernel

func detect() Level {
	x := cpu.X86
	switch {
	case !x.HasAES || !x.HasAVX2 || !x.HasBMI2 || !x.HasPOPCNT:
		return Portable
	case x.HasAVX512F && x.HasAVX512BW && x.HasAVX512DQ && x.HasAVX512VL &&
		x.HasAVX512VAES && x.HasAVX512VBMI && x.HasAVX512VPOPCNTDQ:
		return AVX512
	default:
		return AVX2
	}
}

// Expand fills in the round keys.
func (c *CMAC) Expand(key *[16]byte) { expandKey(key, c) }

// Sum sets tags[i] to the tag of keys[i].
func (c *CMAC) Sum(level Level, keys [][]byte, tags []Tag) {
	// Assembly cannot be preempted, so each call is kept short.
	for tags = tags[:len(keys)]; len(keys) > 0; {
		n := min(len(keys), BatchSize)
		if level == AVX512 {
			tagsAVX512(c, keys[:n], &tags[0])
		} else {
			tagsAVX2(c, keys[:n], &tags[0])
		}
		keys, tags = keys[n:], tags[n:]
	}
}

// Score returns the sum of the weights of key.
func (g *Grams) Score(level Level, key []byte) int32 {
	if level == AVX512 {
		return scoreAVX512(g, key)
	}
	return scoreAVX2(g, key)
}

// ScoreBatch sets scores[i] to the Score of keys[i].
func (g *Grams) ScoreBatch(level Level, keys [][]byte, scores []int32) {
	for scores = scores[:len(keys)]; len(keys) > 0; {
		var done int
		part := keys[:min(len(keys), BatchSize)]
		if level == AVX512 {
			done = scoresAVX512(g, part, &scores[0])
		} else {
			done = scoresAVX2(g, part, &scores[0])
		}
		if done == 0 { // a key too long for the kernel's buffer
			scores[0], done = g.Score(level, keys[0]), 1
		}
		keys, scores = keys[done:], scores[done:]
	}
}

// Contains answers one query.
func (p *Program) Contains(key []byte) bool { return contains(p, key) }

// ContainsBatch takes a few keys at a time through each stage, so that their
// latencies and cache misses overlap.
func (p *Program) ContainsBatch(keys [][]byte, out []bool) {
	var tags [BatchSize]Tag
	var scores [BatchSize]int32
	for out = out[:len(keys)]; len(keys) > 0; {
		n := min(len(keys), BatchSize)
		p.CMAC.Sum(p.Level, keys[:n], tags[:])
		if p.Grams.Count > 0 {
			p.Grams.ScoreBatch(p.Level, keys[:n], scores[:])
		}
		p.Probe(tags[:n], scores[:], out)
		keys, out = keys[n:], out[n:]
	}
}

// Probe answers for 1 to BatchSize tags with their scores.
func (p *Program) Probe(tags []Tag, scores []int32, out []bool) {
	tags, scores, out = tags[:min(len(tags), BatchSize)], scores[:len(tags)], out[:len(tags)]
	if p.Level == AVX512 {
		probesAVX512(p, tags, &scores[0], &out[0])
	} else {
		probesAVX2(p, tags, &scores[0], &out[0])
	}
}
