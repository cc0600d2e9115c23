package train

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/bfl/bfl/backup"
	"github.com/bfl/bfl/internal/normal"
)

// The values of unset Options.
const (
	DefaultFPR      = 0.001
	DefaultWorstFPR = 0.1
	DefaultMemory   = 1 << 30
)

const minFPR = 1e-9

// Options shape a filter. The zero Options are the defaults.
type Options struct {
	// FPR bounds the expected false positive rate on traffic like the non-keys.
	// It is from 1e-9 up to, but not including, 1.
	FPR float64
	// WorstFPR bounds the rate of every region, and so of any fresh query. It is
	// from FPR to 1, and defaults to DefaultWorstFPR or FPR, whichever is higher.
	WorstFPR float64
	// Model is one of Models. The default, "auto", picks by the size of the file.
	Model string
	// Backup is one of backup.Names. The default is "ribbon".
	Backup string
	// Normalize lists what to do to every key and query: "trim", "lower".
	Normalize []string
	// Seed, if set, fixes the salt and the training, so that the same set and
	// secret give the same bytes. False positives then carry over between builds.
	Seed *uint64
	// Memory is the budget in bytes for the keys' tags. Beyond it they spill to
	// an encrypted temporary file. It does not change the result.
	Memory int64
	// Output, if set, is the path that the result is meant for. Build then fails
	// at once if the result could not open beside the amendments there.
	Output string
	// Fold builds the amendments of Output into the filter. Writing the result to
	// Output then shortens its log, and loses none that arrived meanwhile.
	Fold bool
	// Progress, if set, is told how far each stage is, one call at a time. total
	// is −1 if it is not known.
	Progress func(stage string, done, total int64)
}

// Models lists the values of Options.Model.
func Models() []string {
	names := []string{"auto"}
	for _, t := range trainers {
		names = append(names, t.kind)
	}
	return append(names, "none")
}

// Check returns the error that Build would give for these options.
func (o Options) Check() error {
	_, err := o.resolve()
	return err
}

// settings are checked Options with their defaults filled in.
type settings struct {
	Options
	backup *backup.Kind
	rules  normal.Rules
}

func (o Options) resolve() (s settings, err error) {
	o.FPR = cmp.Or(o.FPR, DefaultFPR)
	o.WorstFPR = cmp.Or(o.WorstFPR, max(DefaultWorstFPR, o.FPR))
	o.Model = cmp.Or(o.Model, "auto")
	o.Memory = cmp.Or(o.Memory, DefaultMemory)
	if o.Progress == nil {
		o.Progress = func(string, int64, int64) {}
	}
	switch {
	case !(o.FPR >= minFPR && o.FPR < 1):
		return s, fmt.Errorf("--fpr %v is not a usable rate; give one from 1e-9 up to but below 1, such as 0.001", o.FPR)
	case !(o.WorstFPR > 0 && o.WorstFPR <= 1):
		return s, fmt.Errorf("--worst-fpr %v is not a usable rate; give one from --fpr up to 1, such as 0.1", o.WorstFPR)
	case o.WorstFPR < o.FPR:
		return s, fmt.Errorf("--worst-fpr %v is below --fpr %v; raise it, or lower --fpr", o.WorstFPR, o.FPR)
	case !slices.Contains(Models(), o.Model):
		return s, fmt.Errorf("unknown model %q; choose one of %s", o.Model, strings.Join(Models(), ", "))
	case o.Memory < 0:
		return s, fmt.Errorf("--memory %d is negative; give a size such as 1GiB", o.Memory)
	}
	s.Options = o
	if s.backup, err = backup.Lookup(cmp.Or(o.Backup, backup.Names()[0])); err != nil {
		return s, err
	}
	s.rules, err = normal.Parse(o.Normalize)
	return s, err
}
