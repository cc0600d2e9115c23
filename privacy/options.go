package privacy

import (
	"errors"
	"fmt"
	"math"

	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/universe"
)

const defaultMemory = 1 << 30

// The ways in which valid Options can fail on a dataset.
var (
	// ErrOutsideUniverse reports a key that the universe does not hold.
	ErrOutsideUniverse = universe.ErrOutside
	// ErrTooLarge reports a private set whose filter would outgrow memory.
	ErrTooLarge = errors.New("the private set is too large")
)

// A Universe is the public set of all the strings that could be keys. It must be
// chosen without looking at which of them are. The zero Universe is invalid.
type Universe struct{ elements universe.Universe }

// Rows is the universe of the dataset's own rows: their strings and features are
// public, and only their labels are secret. It protects nothing if being a row
// already gives membership away.
func Rows() Universe { return Universe{universe.Universe{Kind: universe.Rows}} }

// List is the universe of the strings in list, whatever their labels there.
func List(list datasets.Source) Universe {
	return Universe{universe.Universe{Kind: universe.File, List: list}}
}

// Range is the universe of the integers from lo to hi, both included, in decimal
// with no sign and no leading zero.
func Range(lo, hi uint64) Universe {
	return Universe{universe.Universe{Kind: universe.Range, Lo: lo, Hi: hi}}
}

// Options choose the guarantee. The first three are required.
type Options struct {
	// Mechanism is Mangat or Warner.
	Mechanism string
	// Epsilon is the privacy budget, above 0. Lower is more private.
	Epsilon  float64
	Universe Universe
	// Normalize lists what to do to every string first: "trim", "lower". The
	// spellings of an element then share one coin, and train.Build applies the
	// same rules to queries.
	Normalize []string
	// Memory is the budget in bytes of the whole build, by default 1 GiB. Rows
	// beyond a share of it spill to encrypted temporary files. The private set
	// may hold a key for every 4 bytes of it, or of the default if that is more.
	Memory int64
	// Forecast, if set, is told how large the private set is expected to be.
	Forecast func(Forecast)
	// Progress, if set, is told how far each stage is, one call at a time. total
	// is −1 if it is not known.
	Progress func(stage string, done, total int64)
}

// Check returns the error that Apply would give for these options.
func (o Options) Check() error {
	switch {
	case o.Mechanism != Mangat && o.Mechanism != Warner:
		return fmt.Errorf("unknown privacy mechanism %q; choose mangat, which keeps every key, or warner, which also hides absence", o.Mechanism)
	case !(o.Epsilon > 0) || math.IsInf(o.Epsilon, 1):
		return fmt.Errorf("--epsilon %v is not a usable privacy budget; give a finite number above 0, such as 2", o.Epsilon)
	case o.Memory < 0:
		return fmt.Errorf("--memory %d is negative; give a size such as 1GiB", o.Memory)
	}
	if _, err := normal.Parse(o.Normalize); err != nil {
		return err
	}
	return o.Universe.elements.Check()
}
