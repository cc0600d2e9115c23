package bfl

import (
	"fmt"

	"github.com/bfl/bfl/internal/amend"
	"github.com/bfl/bfl/internal/engine"
	"github.com/bfl/bfl/internal/format"
)

// Info describes a filter. Its JSON form is what bfl inspect --json prints.
type Info struct {
	FormatVersion int `json:"format_version"`
	// Keys counts the distinct keys.
	Keys int64 `json:"keys"`
	// Bytes is the size of the whole file, model included.
	Bytes int64 `json:"bytes"`
	// BitsPerKey is 0 if there are no keys.
	BitsPerKey float64 `json:"bits_per_key"`
	// FPR bounds the expected false positive rate on traffic like the non-keys.
	FPR float64 `json:"fpr"`
	// WorstFPR bounds it for every fresh query. 1 is no promise.
	WorstFPR float64 `json:"worst_fpr"`
	Backup   string  `json:"backup"`
	Shards   int     `json:"shards"`
	// Normalize lists what is done to every key and query: "trim", "lower".
	Normalize []string  `json:"normalize"`
	Model     ModelInfo `json:"model"`
	// Columns lists the values that each query needs; see [RowFilter].
	Columns []Column `json:"columns,omitempty"`
	// Regions go from the lowest scores to the highest.
	Regions []RegionInfo `json:"regions"`
	// Privacy is nil unless the set was perturbed.
	Privacy *PrivacyInfo `json:"privacy,omitempty"`
	// Amendments is nil unless the filter has a log; see [Filter.Add].
	Amendments *AmendmentInfo `json:"amendments,omitempty"`
}

// ModelInfo describes a filter's model. Without one, Kind is "none".
type ModelInfo struct {
	Kind  string `json:"kind"`
	Bytes int64  `json:"bytes"`
}

// RegionInfo describes a range of scores that share a backup.
type RegionInfo struct {
	Keys int64   `json:"keys"`
	FPR  float64 `json:"fpr"`
}

// PrivacyInfo describes the differential privacy of a filter's set.
type PrivacyInfo struct {
	// Mechanism is "mangat" or "warner".
	Mechanism string  `json:"mechanism"`
	Epsilon   float64 `json:"epsilon"`
	// Universe is "rows", "file" or "range".
	Universe string `json:"universe"`
}

// Inspect describes the filter at path without its secret. It detects damage,
// but not forgery: only [Open] can.
func Inspect(path string) (Info, error) {
	data, err := format.ReadFile(path)
	if err != nil {
		return Info{}, err
	}
	file, err := format.Decode(data)
	if err != nil {
		return Info{}, fmt.Errorf("%s: %w", path, err)
	}
	design, err := engine.DesignOf(file)
	if err != nil {
		return Info{}, fmt.Errorf("%s: %w", path, err)
	}
	counts, exact, err := amend.Inspect(amendable(path, file, data))
	if err != nil {
		return Info{}, err
	}
	info := describe(file, design.Columns(), len(data))
	info.Amendments = describeAmendments(counts, exact)
	return info, nil
}

func describe(file *format.File, columns []Column, size int) Info {
	info := Info{
		FormatVersion: format.Version,
		Keys:          int64(file.Keys),
		Bytes:         int64(size),
		FPR:           file.FPR,
		WorstFPR:      file.WorstFPR,
		Backup:        file.Backup,
		Shards:        1 << file.ShardBits,
		Normalize:     file.Normalize.Names(),
		Model:         ModelInfo{Kind: "none"},
		Columns:       append([]Column(nil), columns...),
	}
	if file.Keys > 0 {
		info.BitsPerKey = 8 * float64(size) / float64(file.Keys)
	}
	if file.ModelKind != "" {
		info.Model = ModelInfo{file.ModelKind, int64(len(file.Model))}
	}
	for _, region := range file.Regions {
		info.Regions = append(info.Regions, RegionInfo{int64(region.Keys), region.FPR})
	}
	if file.Privacy != nil {
		privacy := PrivacyInfo(*file.Privacy)
		info.Privacy = &privacy
	}
	return info
}
