// Package bfl opens and queries keyed learned Bloom filters.
//
// A filter answers true for every key of its set. For other queries like the
// non-keys it was trained on, it answers true at the rate [Info].FPR or less. For
// any fresh query, even one chosen by somebody who holds the file but not the
// [Secret], the rate is at most [Info].WorstFPR.
//
// The bfl command and package train make filters. This package depends on the
// standard library and golang.org/x/sys alone.
package bfl
