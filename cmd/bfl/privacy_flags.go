package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/universe"
	"github.com/bfl/bfl/privacy"
	"github.com/bfl/bfl/train"
)

// A universeFlag is the value of --universe.
type universeFlag struct {
	text string
	universe.Universe
}

func (u *universeFlag) add(cmd *cobra.Command, usage string) {
	cmd.Flags().StringVar(&u.text, "universe", "", usage+": `rows|FILE|range:LO-HI`")
}

// parse checks the flag, and leaves a file for open.
func (u *universeFlag) parse(datasetPaths []string) (err error) {
	bounds, isRange := strings.CutPrefix(u.text, universe.Range+":")
	switch {
	case u.text == "":
		return u.Check()
	case u.text == universe.Rows:
		u.Kind = universe.Rows
	case isRange:
		u.Universe, err = universe.ParseRange(bounds)
	case u.text == "-" && slices.Contains(datasetPaths, "-"):
		return errors.New("standard input cannot be both the dataset and the universe; put one of them in a file")
	default:
		if _, err := os.Stat(u.text); errors.Is(err, fs.ErrNotExist) && u.text != "-" {
			return fmt.Errorf("there is no universe file %q; give --universe rows, FILE or range:LO-HI", u.text)
		}
		u.Kind = universe.File
	}
	return err
}

// files lists what the flag reads.
func (u *universeFlag) files() []string {
	if u.Kind != universe.File {
		return nil
	}
	return []string{u.text}
}

// open reads a universe file like the dataset, but without its labels.
func (u *universeFlag) open(cmd *cobra.Command, like datasets.Options) (closeFile func(), err error) {
	if u.Kind != universe.File {
		return func() {}, nil
	}
	list, err := openDataset(cmd, u.files(), datasets.Options{
		AllKeys: true, Once: true, KeyColumn: like.KeyColumn, Encoding: like.Encoding, Format: like.Format, Header: like.Header,
	})
	if err != nil {
		return nil, fmt.Errorf("--universe: %w", err)
	}
	u.List = list
	return func() { closeDataset(cmd, list) }, nil
}

func (u *universeFlag) public() privacy.Universe {
	switch u.Kind {
	case universe.File:
		return privacy.List(u.List)
	case universe.Range:
		return privacy.Range(u.Lo, u.Hi)
	}
	return privacy.Rows()
}

// privacyFlags are the flags of bfl train that make a private filter.
type privacyFlags struct {
	options  privacy.Options
	universe universeFlag
}

func (p *privacyFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&p.options.Mechanism, "privacy", "", "make membership deniable, by this `mechanism`: mangat (keeps every key) or warner (also hides absence)")
	cmd.Flags().Float64Var(&p.options.Epsilon, "epsilon", 0, "the privacy `budget`, above 0; lower is more private and less accurate")
	p.universe.add(cmd, "for --privacy, the public set that the keys come from")
	completeFrom(cmd, "privacy", []string{privacy.Mangat, privacy.Warner})
}

func (p *privacyFlags) wanted() bool { return p.options.Mechanism != "" }

// resolve checks the flags, with the others of the build.
func (p *privacyFlags) resolve(cmd *cobra.Command, build *buildFlags, paths []string) error {
	switch given := cmd.Flags().Changed; {
	case !given("privacy") && (given("epsilon") || given("universe")):
		return errors.New("--epsilon and --universe do nothing alone, and the filter would not be private; add --privacy mangat or --privacy warner")
	case !given("privacy"):
		return nil
	case !given("epsilon"):
		return errors.New("--privacy needs a budget; give one such as --epsilon 2, where lower is more private")
	case build.options.Model == "score":
		return errors.New("--model score cannot be private, since your scores were fitted to the true labels; drop it and --score-column")
	}
	p.options.Normalize, p.options.Memory, p.options.Universe = build.options.Normalize, build.options.Memory, privacy.Rows()
	if err := p.options.Check(); err != nil {
		return err
	}
	if err := p.universe.parse(slices.Concat(paths, build.reading.NonKeys)); err != nil {
		return err
	}
	build.reading.Once = true
	return p.universe.CheckFeatures(len(build.reading.Features) > 0 || build.reading.AllFeatures)
}

// build trains on the private set of dataset. What comes of the true labels goes
// to standard error only.
func (p *privacyFlags) build(cmd *cobra.Command, dataset datasets.Source, s bfl.Secret, build *buildFlags) (*train.Result, error) {
	closeUniverse, err := p.universe.open(cmd, build.reading)
	if err != nil {
		return nil, err
	}
	defer closeUniverse()
	options, bar := p.options, newProgress(cmd)
	options.Universe, options.Progress = p.universe.public(), thrifty(bar.update)
	options.Forecast = func(f privacy.Forecast) {
		bar.clear()
		tell(cmd, "", fmt.Sprintf("expecting a private set of about %s keys, from %s true keys in a universe of %s (do not publish this line)",
			count(int64(f.Expected+0.5)), count(f.Keys), humanize.Commaf(f.Universe)))
		if float64(f.Keys) == f.Universe {
			tell(cmd, "warning: ", "every element of the universe is a key, so being in it gives membership away and nothing is protected; give a wider --universe")
		}
	}
	set, err := privacy.Apply(cmd.Context(), dataset, options)
	bar.clear()
	if err != nil {
		return nil, err
	}
	defer func() { _ = set.Close() }()
	return buildWithProgress(cmd, set, s, build.options)
}
