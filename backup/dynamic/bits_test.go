package dynamic

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestBitStringAgreesWithASlice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var packed bitString
		var plain []uint64
		t.Repeat(map[string]func(*rapid.T){
			"insert": func(t *rapid.T) {
				at, width := rapid.IntRange(0, len(plain)).Draw(t, "at"), rapid.IntRange(0, 64).Draw(t, "width")
				value := stretch(rapid.Uint64().Draw(t, "value"), 0)
				packed.insert(at, width, value)
				for i := range width {
					plain = slices.Insert(plain, at+i, value>>i&1)
				}
			},
			"remove": func(t *rapid.T) {
				at := rapid.IntRange(0, len(plain)).Draw(t, "at")
				width := rapid.IntRange(0, min(64, len(plain)-at)).Draw(t, "width")
				packed.remove(at, width)
				plain = slices.Delete(plain, at, at+width)
			},
			"": func(t *rapid.T) {
				if packed.length != len(plain) || cap(packed.words) != (len(plain)+63)/64 {
					t.Fatalf("%d bits in %d words, want %d bits", packed.length, cap(packed.words), len(plain))
				}
				zeros := 0
				for i, bit := range plain {
					if packed.get(i, 1) != bit {
						t.Fatalf("bit %d is not %d", i, bit)
					}
					if bit == 0 {
						if zeros++; packed.skipZeros(0, zeros) != i+1 {
							t.Fatalf("zero number %d is not at %d", zeros, i)
						}
					}
				}
			},
		})
	})
}
