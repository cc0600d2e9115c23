// Package testenv holds what the tests of several packages share.
package testenv

import (
	"flag"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
	_ "pgregory.net/rapid" // defines the flag that Main sets
)

// Flake is the chance that one statistical check fails on correct code.
const Flake = 1e-6

// Main runs a package's tests with a fixed seed for the property tests.
// Pass -rapid.seed=0 to draw a new one.
func Main(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// Shared returns the path of a file in the folder of real data beside the
// checkout, and skips the test if it is not there.
func Shared(t testing.TB, name string) string {
	t.Helper()
	_, here, _, _ := runtime.Caller(0)
	path := filepath.Join(filepath.Dir(here), "..", "..", "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		t.Skipf("no ../shared/%s", name)
	}
	return path
}

// RealData is Shared for a real dataset. Training on one takes minutes under the
// race detector, so -short skips the test too.
func RealData(t testing.TB, name string) string {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out the real datasets")
	}
	return Shared(t, "data/"+name+".parquet")
}

// AtMost fails the test if so many hits in so many trials at the given rate
// have a chance below Flake.
func AtMost(t testing.TB, what string, hits, trials int, rate float64) {
	t.Helper()
	if hits > 0 && rate < 1 && (distuv.Binomial{N: float64(trials), P: rate}).Survival(float64(hits-1)) < Flake {
		t.Errorf("%s: %d in %d is %.3g, above %.3g", what, hits, trials, float64(hits)/float64(trials), rate)
	}
}

// AtLeast fails the test if so few hits in so many trials at the given rate
// have a chance below Flake.
func AtLeast(t testing.TB, what string, hits, trials int, rate float64) {
	t.Helper()
	if (distuv.Binomial{N: float64(trials), P: rate}).CDF(float64(hits)) < Flake {
		t.Errorf("%s: %d in %d is %.3g, below %.3g", what, hits, trials, float64(hits)/float64(trials), rate)
	}
}
