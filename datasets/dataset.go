// Package datasets streams labelled rows from Parquet, CSV, TSV, JSON Lines and
// lists, and generates the synthetic sample. A misread key is a false negative, so
// it refuses what it cannot read for sure. docs/datasets.md gives the rules.
package datasets

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
)

// A Dataset is the rows of some files. It is a [Source].
type Dataset struct {
	options  Options
	parts    []*part
	features []string
	warnings []string // from opening

	mutex   sync.Mutex
	skipped []string // from the last whole scan
}

// A part is one file, with the choice of its columns.
type part struct {
	*input
	table
	nonKeys bool
	choice
}

// Open finds the format and the columns of each file. A path is a file, a folder
// of files, or "-" for standard input. It reads only the start of each, unless it
// has to copy a pipe.
func Open(ctx context.Context, paths []string, options Options) (*Dataset, error) {
	if err := options.resolve(); err != nil {
		return nil, err
	}
	if options.Stdin == nil {
		options.Stdin = os.Stdin
	}
	d := &Dataset{options: options, features: slices.Clone(options.Features)}
	if err := d.open(ctx, paths); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *Dataset) open(ctx context.Context, paths []string) error {
	all := slices.Concat(paths, d.options.NonKeys)
	if i := slices.Index(all, "-"); i >= 0 && slices.Contains(all[i+1:], "-") {
		return errors.New("standard input is given twice; put one of the two in a file")
	}
	for i, path := range all {
		files, warnings, err := filesUnder(path)
		if err != nil {
			return err
		}
		d.warnings = append(d.warnings, warnings...)
		for _, file := range files {
			p := &part{input: &input{path: file, options: &d.options}, nonKeys: i >= len(paths)}
			d.parts = append(d.parts, p)
			if err := d.prepare(ctx, p); err != nil {
				return p.blame(err)
			}
		}
	}
	if o := d.options; !o.AllKeys && (o.LabelColumn != "" || len(o.Positive) > 0) && !slices.ContainsFunc(d.parts, (*part).labelled) {
		return errors.New("no file has a label column; drop --label-column and --positive, or give --format csv if a table was read as a list")
	}
	return nil
}

func (d *Dataset) prepare(ctx context.Context, p *part) (err error) {
	if p.table, err = p.detect(ctx); err != nil {
		return err
	}
	chooser := newChooser(p, &d.options)
	if p.choice, err = chooser.choose(&d.features); err != nil {
		return err
	}
	for _, warning := range slices.Concat(p.doubts, chooser.doubts) {
		d.warnings = append(d.warnings, p.name()+": "+warning)
	}
	return nil
}

func (p *part) labelled() bool { return p.label >= 0 }

// Features names the values that come with each row.
func (d *Dataset) Features() []string { return d.features }

// Rows returns the number of rows, null keys included, or −1 if only a scan can tell.
func (d *Dataset) Rows() (rows int64) {
	for _, p := range d.parts {
		if p.rows < 0 {
			return -1
		}
		rows += p.rows
	}
	return rows
}

// Choices says how the files are read, in one line for each different way.
func (d *Dataset) Choices() (lines []string) {
	for rest := d.parts; len(rest) > 0; {
		alike := 1
		for alike < len(rest) && rest[alike].summary == rest[0].summary {
			alike++
		}
		name := rest[0].name()
		if alike > 1 {
			name += fmt.Sprintf(" and %d more", alike-1)
		}
		lines, rest = append(lines, name+": "+rest[0].summary), rest[alike:]
	}
	return lines
}

// Warnings lists what was skipped or may have been misread, up to the last whole scan.
func (d *Dataset) Warnings() []string {
	const most = 20
	d.mutex.Lock()
	defer d.mutex.Unlock()
	all := slices.Concat(d.skipped, d.warnings)
	if len(all) > most {
		return append(all[:most], fmt.Sprintf("and %d more like these", len(all)-most))
	}
	return all
}

// Close frees the copies of pipes.
func (d *Dataset) Close() (err error) {
	for _, p := range d.parts {
		err = errors.Join(err, p.close())
	}
	return err
}

// Scan implements [Source]. It decodes ahead of visit, on another goroutine.
func (d *Dataset) Scan(parent context.Context, visit func(Batch) error) error {
	ctx, cancel := context.WithCancel(parent)
	line := newConveyor(ctx)
	var failure error
	go func() {
		defer close(line.full)
		failure = d.read(line)
	}()
	defer func() {
		cancel()
		// A read from a pipe cannot be interrupted, so that reader ends in its own time.
		if !slices.ContainsFunc(d.parts, (*part).isLive) {
			for range line.full {
			}
		}
	}()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case b, more := <-line.full:
			if !more {
				return failure
			}
			if err := visit(b.Batch); err != nil {
				return err
			}
			line.empty <- b
		}
	}
}

func (d *Dataset) read(line *conveyor) error {
	s := &scan{conveyor: line, options: &d.options, labels: newLabeler(d.options.Positive), features: d.features}
	for _, p := range d.parts {
		if err := s.readPart(p); err != nil {
			return p.blame(err)
		}
	}
	if err := s.labels.finish(); err != nil {
		return err
	}
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.skipped = s.warnings()
	return nil
}
