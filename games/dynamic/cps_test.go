package dynamic

import (
	"math"
	"testing"

	"github.com/bfl/bfl/games"
	"github.com/bfl/bfl/internal/testenv"
)

func TestCPS(t *testing.T) {
	const rate = 0.01
	results := play(t, plainArena(t, "ribbon", rate), CPS, games.Options{})
	expect(t, results, map[string]expectation{
		"filter+add pollution":       keepsItsPromise,
		"insertable-bloom pollution": falls,
		"fpuv pollution":             keepsItsPromise,
		"broom pollution":            keepsItsPromise,
		"adaptive-cuckoo pollution":  happensToHold,
	})
	for name, r := range results {
		// Each rate rests on over a thousand false positives, so a sixth is more
		// than five standard errors.
		growth := r.Detail.Attacked / r.Detail.Baseline
		if r.Verdict == games.Broken && (growth < 4 || r.Value < 0.99) || r.Verdict == games.Holds && math.Abs(growth-1) > 1.0/6 {
			t.Errorf("%s: the rate went from %v to %v, and won %v", name, r.Detail.Baseline, r.Detail.Attacked, r.Value)
		}
	}
	// The threshold is no higher than it must be, so the game can be won.
	for _, name := range []string{"fpuv pollution", "filter+add pollution"} {
		testenv.AtLeast(t, name, int(results[name].Wins), int(results[name].Trials), cpsBound/3)
	}
}

func TestCPSHoldsTheFilterToWhatItPromises(t *testing.T) {
	few := games.Options{Trials: 50}
	if r := play(t, plainArena(t, "prf-bloom", 0.1), CPS, few)["filter+add pollution"]; !r.Unpromised {
		t.Errorf("Bloom tables bound no count: %+v", r)
	}
	few.Bound = 0.02
	if r := play(t, plainArena(t, "ribbon", 0.1), CPS, few)["filter+add pollution"]; r.Unpromised || r.Verdict != games.Broken {
		t.Errorf("a bound below the rate must break: %+v", r)
	}
}

func TestOccupancy(t *testing.T) {
	// Of the 27 ways to throw three bits at three places, 3 hit one and 6 hit all.
	for ones, want := range []float64{0, 3.0 / 27, 18.0 / 27, 6.0 / 27} {
		if got := occupancy(3, 3)[ones]; math.Abs(got-want) > 1e-15 {
			t.Errorf("%d ones: %v, want %v", ones, got, want)
		}
	}
}
