//go:build !amd64 || purego

package kernel

// This build has no assembly: Best is Portable, so nothing calls the rest.

const unreachable = "kernel: no assembly in this build"

func detect() Level { return Portable }

func (*CMAC) Expand(*[16]byte)                     { panic(unreachable) }
func (*CMAC) Sum(Level, [][]byte, []Tag)           { panic(unreachable) }
func (*Grams) Score(Level, []byte) int32           { panic(unreachable) }
func (*Grams) ScoreBatch(Level, [][]byte, []int32) { panic(unreachable) }
func (*Program) Contains([]byte) bool              { panic(unreachable) }
func (*Program) ContainsBatch([][]byte, []bool)    { panic(unreachable) }
func (*Program) Probe([]Tag, []int32, []bool)      { panic(unreachable) }
