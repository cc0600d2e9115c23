package datasets

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/dustin/go-humanize"

	"github.com/bfl/bfl/models"
)

// A scan is one pass over a dataset, which turns cells into rows.
type scan struct {
	*conveyor
	options  *Options
	labels   *labeler
	features []string

	nullKeys, spaceLines, returnLines, unquotedKeys, absentValues int64
}

func (s *scan) warnings() (warnings []string) {
	for _, w := range []struct {
		count int64
		text  string
	}{
		{s.nullKeys, "rows skipped because the key is null or empty: %s"},
		{s.absentValues, "features that a row left out, and that count as missing values: %s"},
		{s.spaceLines, "lines skipped because they hold only spaces: %s; --encoding raw keeps them"},
		{s.returnLines, "keys with a carriage return inside, which was kept: %s; convert the line ends if it is one"},
		{s.unquotedKeys, "keys whose quotation marks were removed: %s; give --no-quotes if those belong to the keys"},
	} {
		if w.count > 0 {
			warnings = append(warnings, fmt.Sprintf(w.text, humanize.Comma(w.count)))
		}
	}
	return warnings
}

func (s *scan) readPart(p *part) (err error) {
	switch {
	case len(p.columns) == 0:
		return nil
	case p.open == nil:
		return s.readList(p)
	}
	defer recoverDamage(&err)
	reader, err := p.open(p.picks)
	if err != nil {
		return err
	}
	defer func() { _ = reader.close() }() // it was only read
	cells, numbers := append(make([]cell, len(p.picks)), p.constants...), newNumberStyles(p, s.features, s.options)
	for {
		if err := reader.next(cells[:len(p.picks)]); err != nil {
			if errors.Is(err, io.EOF) {
				return s.send()
			}
			return err
		}
		if err := s.addRow(p, cells, numbers); err != nil {
			if errors.Is(err, errUnknownLabel) {
				return s.labels.survey(reader, cells[:len(p.picks)], &cells[p.label], p.labelName)
			}
			return fmt.Errorf("%s: %w", reader.position(), err)
		}
		if s.isFull() {
			if err := s.send(); err != nil {
				return err
			}
		}
	}
}

func (s *scan) addRow(p *part, cells []cell, numbers []numberStyle) (err error) {
	key := &cells[p.key]
	switch {
	case key.isNull():
		s.nullKeys++
		return nil
	case len(key.text) > maxKeyBytes:
		return errLongKey
	case key.state == hasQuotedText && p.delimiter == '\t':
		s.unquotedKeys++ // half the writers of TSV do not quote
	}
	member := !p.nonKeys
	if p.label >= 0 {
		if member, err = s.labels.read(&cells[p.label]); err != nil {
			return err
		}
	}
	for i, at := range p.features {
		var value models.Value
		switch c := &cells[at]; c.state {
		case hasNumber:
			value = models.Number(c.number)
		case isAbsent:
			if s.absentValues++; s.options.Complete {
				return fmt.Errorf("it lacks %s; give every feature, with null for a missing value", excerpt(s.features[i]))
			}
		case hasText, hasQuotedText:
			if value, err = numbers[i].value(c.text); err != nil {
				return fmt.Errorf("column %s: %w", excerpt(s.features[i]), err)
			}
		}
		s.values = append(s.values, value)
	}
	s.add(key.text, member, len(p.features))
	return nil
}

var errLongKey = fmt.Errorf("a key is longer than the limit of %s; check --key-column and --format", humanize.IBytes(maxKeyBytes))

// readList leaves the keys where they were read, in the block's own memory.
func (s *scan) readList(p *part) error {
	text, err := p.openLines()
	if err != nil {
		return err
	}
	defer func() { _ = text.close() }() // it was only read
	skip, member := s.options.Header == "yes", !p.nonKeys
	for {
		if s.text, err = text.nextLines(s.text); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		s.splitLines()
		if skip && len(s.Keys) > 0 {
			s.Keys, skip = s.Keys[1:], false
		}
		for _, key := range s.Keys {
			if s.Member = append(s.Member, member); len(key) > maxKeyBytes {
				return errLongKey
			}
		}
		if p.label >= 0 {
			if err := s.labelAll(&p.constants[p.label-1]); err != nil {
				return err
			}
		}
		if err := s.send(); err != nil {
			return err
		}
	}
}

// labelAll gives the block the label of its folder.
func (s *scan) labelAll(label *cell) error {
	member, err := s.labels.read(label)
	if errors.Is(err, errUnknownLabel) {
		return s.labels.refusal("its folder")
	}
	for i := range s.Member {
		s.Member[i] = member
	}
	return err
}

func (s *scan) splitLines() {
	keys, hasReturn := s.Keys, bytes.IndexByte(s.text, '\r') >= 0
	for rest := s.text; len(rest) > 0; {
		end := bytes.IndexByte(rest, '\n')
		line := rest[:end:end]
		rest = rest[end+1:]
		if hasReturn {
			if line = trimReturns(line); bytes.IndexByte(line, '\r') >= 0 {
				s.returnLines++
			}
		}
		if len(line) > 0 && (line[0] <= ' ' || line[0] == utf8BOM[0]) {
			// Files that were joined have a mark at each start.
			if line = bytes.TrimPrefix(line, []byte(utf8BOM)); len(line) > 0 && isBlank(line) && !s.options.raw() {
				s.spaceLines++
				continue
			}
		}
		if len(line) > 0 {
			keys = append(keys, line)
		}
	}
	s.Keys = keys
}
