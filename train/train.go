// Package train builds filters: it samples the rows, fits and calibrates a model,
// builds the backups, and queries every key through the encoded bytes.
package train

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/internal/engine"
	"github.com/bfl/bfl/internal/format"
	"github.com/bfl/bfl/internal/secret"
)

// Build returns a filter of the keys in source. It scans source three or four
// times in bounded memory. The result depends on the distinct rows, not on their
// order, their repeats or the number of threads.
//
// If source is a private set, from package privacy, the file records its guarantee
// and its normalisation.
func Build(ctx context.Context, source datasets.Source, s bfl.Secret, options Options) (*Result, error) {
	if _, private := source.(privateSource); private && options.Model == "score" {
		return nil, errors.New("outside scores were fitted to the true labels, and would leak them from a private set; choose another model")
	}
	if normalized, ok := source.(interface{ Normalized() []string }); ok {
		// The keys are in normal form already, so queries must be too.
		options.Normalize = slices.Concat(options.Normalize, normalized.Normalized())
	}
	settings, err := options.resolve()
	if err != nil {
		return nil, err
	}
	if !secret.Secret(s).Valid() {
		return nil, fmt.Errorf("the secret is empty, so %w; make one with bfl.NewSecret", bfl.ErrInvalidSecret)
	}
	b := &builder{settings: settings, source: source, secret: secret.Secret(s), salt: saltFor(settings.Seed), rows: -1}
	if err := b.meetAmendments(); err != nil {
		return nil, err
	}
	if sized, ok := b.source.(interface{ Rows() int64 }); ok {
		b.rows = sized.Rows()
	}

	sample, err := b.takeSample(ctx)
	if err != nil {
		return nil, err
	}
	b.result.Notes = append(b.result.Notes, sample.normalizeHints()...)
	design, withheld, err := b.design(ctx, sample)
	if err != nil {
		return nil, err
	}
	file, err := b.assemble(ctx, design)
	if err != nil {
		return nil, err
	}
	b.result.Data = file.Encode(b.secret)
	filter, err := bfl.LoadRows(b.result.Data, s)
	if err != nil {
		return nil, fmt.Errorf("the new filter does not open, so it was not kept: %w", err)
	}
	b.result.Info = filter.Info()
	if err := b.checkEveryKey(ctx, filter); err != nil {
		return nil, err
	}
	if b.result.Measured, err = measure(filter, withheld); err != nil {
		return nil, err
	}
	result := b.result
	return &result, nil
}

// A privateSource is a privacy.Set.
type privateSource interface{ Privacy() bfl.PrivacyInfo }

// A builder carries one Build from stage to stage.
type builder struct {
	settings
	source datasets.Source
	secret secret.Secret
	salt   [16]byte
	rows   int64 // −1 until known
	result Result
}

func saltFor(seed *uint64) (salt [16]byte) {
	if seed == nil {
		_, _ = rand.Read(salt[:]) // never fails
		return salt
	}
	digest := sha256.Sum256(binary.LittleEndian.AppendUint64([]byte("bfl salt "), *seed))
	return [16]byte(digest[:])
}

// scan reads the source once, reporting progress. A source whose length changes
// between scans would leave keys out.
func (b *builder) scan(ctx context.Context, stage string, visit func(datasets.Batch) error) error {
	var done int64
	b.Progress(stage, 0, b.rows)
	err := b.source.Scan(ctx, func(batch datasets.Batch) error {
		done += int64(len(batch.Keys))
		b.Progress(stage, done, b.rows)
		return visit(batch)
	})
	if err != nil {
		return err
	}
	if b.result.Rows > 0 && done != b.result.Rows {
		return fmt.Errorf("the dataset changed during training, from %d rows to %d; train again once it is complete", b.result.Rows, done)
	}
	b.rows, b.result.Rows = done, done
	return nil
}

// scanKeys is scan for the keys alone.
func (b *builder) scanKeys(ctx context.Context, stage string, visit func(keys datasets.Batch) error) error {
	var keys datasets.Batch
	return b.scan(ctx, stage, func(batch datasets.Batch) error {
		keys.Keys, keys.Values = keys.Keys[:0], keys.Values[:0]
		// Labels are often shuffled, so this copies every row and keeps the keys
		// by counting, without a branch.
		keys.Keys = append(keys.Keys, batch.Keys...)
		kept := 0
		for i, member := range batch.Member {
			keys.Keys[kept] = batch.Keys[i]
			if member {
				kept++
			}
		}
		keys.Keys = keys.Keys[:kept]
		for i, values := range batch.Values {
			if batch.Member[i] {
				keys.Values = append(keys.Values, values)
			}
		}
		return visit(keys)
	})
}

// header returns the file of design, without its tables and counts.
func (b *builder) header(design engine.Design) *format.File {
	file := &format.File{
		Salt: b.salt, FPR: b.FPR, WorstFPR: b.WorstFPR,
		Normalize: b.rules, ShardBits: design.ShardBits, Backup: b.backup.Name(),
	}
	if !b.backup.Keyed() {
		file.WorstFPR = 1
	}
	if design.Model != nil {
		file.ModelKind, file.Model = design.Model.Kind(), design.Model.Encode()
	}
	for i, rate := range design.Rates {
		region := format.Region{Floor: -1 << 31, FPR: rate}
		if i > 0 {
			region.Floor = design.Cuts[i-1]
		}
		file.Regions = append(file.Regions, region)
	}
	if private, ok := b.source.(privateSource); ok {
		privacy := format.Privacy(private.Privacy())
		file.Privacy = &privacy
	}
	return file
}
