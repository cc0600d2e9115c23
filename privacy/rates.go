package privacy

import (
	"fmt"
	"math"

	"github.com/dustin/go-humanize"
)

// The mechanisms.
const (
	// Mangat keeps every key, and adds each other element with chance e^−ε. A
	// true answer is deniable; a false one proves absence.
	Mangat = "mangat"
	// Warner drops each key, and adds each other element, with chance 1/(1+e^ε).
	// Both answers are deniable, at the price of false negatives.
	Warner = "warner"
)

// Rates returns the chance that a mechanism drops a key from the set, and the
// chance that it adds any other element of the universe. Both are 0 for a
// mechanism that it does not know.
func Rates(mechanism string, epsilon float64) (drop, add float64) {
	switch mechanism {
	case Mangat:
		return 0, math.Exp(-epsilon)
	case Warner:
		flip := 1 / (1 + math.Exp(epsilon))
		return flip, flip
	}
	return 0, 0
}

// flipChance is the add rate rounded towards more noise, by far more than the
// coins' own rounding, so that the true epsilon is never above the recorded one.
func flipChance(mechanism string, epsilon float64) float64 {
	const margin, least = 1e-12, 0x1p-1000
	_, add := Rates(mechanism, epsilon)
	_, most := Rates(mechanism, 0)
	return min(max(add*(1+margin), least), most)
}

// A Forecast is what is known before the coins are tossed. It counts the true
// keys, so it is for the operator and must not be published.
type Forecast struct {
	// Keys counts the distinct true keys.
	Keys int64
	// Universe counts the distinct elements, which can be 2^64.
	Universe float64
	// Expected is the expected size of the private set.
	Expected float64
}

func expectedSize(mechanism string, epsilon, keys, universe float64) float64 {
	drop, add := Rates(mechanism, epsilon)
	return (1-drop)*keys + add*(universe-keys)
}

// bytesPerKey is the memory that a key takes while a filter is built: about ten
// bits at the default rate, held up to three times over.
const bytesPerKey = 4

// forecast refuses a private set whose filter would outgrow memory, and reports
// any other.
func (o Options) forecast(keys int64, universe float64) error {
	size := func(epsilon float64) float64 { return expectedSize(o.Mechanism, epsilon, float64(keys), universe) }
	limit := float64(max(o.Memory, defaultMemory) / bytesPerKey)
	expected := size(o.Epsilon)
	if expected <= limit {
		if o.Forecast != nil {
			o.Forecast(Forecast{keys, universe, expected})
		}
		return nil
	}
	fix := "raise --memory"
	if float64(keys) < limit {
		tenths := math.Ceil(o.Epsilon * 10)
		for size(tenths/10) > limit {
			tenths++
		}
		fix = fmt.Sprintf("use --epsilon %g or more, narrow the universe, or raise --memory", tenths/10)
	}
	return fmt.Errorf("%w: it would hold about %s keys, and %s fit; %s", ErrTooLarge, humanize.Commaf(math.Round(expected)), humanize.Commaf(limit), fix)
}
