package datasets

// A first, in-memory reader. The streaming readers replace this whole file.

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/bfl/bfl/models"
)

// Options say how to read a dataset.
type Options struct {
	KeyColumn, LabelColumn, Positive string
	AllKeys, AllFeatures, Once       bool
	NonKeys, Features                []string
	Encoding, Format, Header         string
	Stdin                            io.Reader
}

// A Dataset is the rows of some files.
type Dataset struct{ memory }

// Choices says how the files were read.
func (*Dataset) Choices() []string { return nil }

// Warnings lists what was skipped.
func (*Dataset) Warnings() []string { return nil }

// Rows counts the rows.
func (d *Dataset) Rows() int64 { return int64(len(d.rows.Keys)) }

// Close frees the dataset.
func (*Dataset) Close() error { return nil }

// Open reads Parquet, CSV and lists.
func Open(_ context.Context, paths []string, o Options) (*Dataset, error) {
	d := &Dataset{memory{features: o.Features}}
	for i, path := range slices.Concat(paths, o.NonKeys) {
		table, err := readTable(path, o.Stdin)
		if err != nil {
			return nil, err
		}
		key, label := max(0, slices.Index(table[0], o.KeyColumn)), slices.Index(table[0], "label")
		if o.AllFeatures && i == 0 {
			d.features = slices.DeleteFunc(slices.Clone(table[0]), func(s string) bool { return s == "label" || s == table[0][key] })
		}
		for _, row := range table[1:] {
			d.rows.Keys = append(d.rows.Keys, []byte(row[key]))
			d.rows.Member = append(d.rows.Member, i < len(paths) && (o.AllKeys || label < 0 || row[label] == "1" || row[label] == "true"))
			var values []models.Value
			for _, name := range d.features {
				column := slices.Index(table[0], name)
				if column < 0 {
					return nil, fmt.Errorf("%s has no column %q; check its name", path, name)
				}
				values = append(values, models.Text(row[column]))
			}
			if values != nil {
				d.rows.Values = append(d.rows.Values, values)
			}
		}
	}
	return d, nil
}

func readTable(path string, stdin io.Reader) (table [][]string, err error) {
	var data []byte
	if path == "-" {
		data, err = io.ReadAll(stdin)
	} else {
		data, err = os.ReadFile(path)
	}
	switch {
	case err != nil:
		return nil, err
	case strings.HasSuffix(path, ".csv"):
		return csv.NewReader(bytes.NewReader(data)).ReadAll()
	case !bytes.HasPrefix(data, []byte("PAR1")):
		table = [][]string{{"key"}}
		for line := range strings.Lines(string(data)) {
			table = append(table, []string{strings.TrimRight(line, "\r\n")})
		}
		return table, nil
	}
	reader := parquet.NewReader(bytes.NewReader(data))
	table = [][]string{slices.Concat(reader.Schema().Columns()...)}
	rows := make([]parquet.Row, 256)
	for err == nil {
		var n int
		n, err = reader.ReadRows(rows)
		for _, row := range rows[:n] {
			var cells []string
			for _, value := range row {
				cells = append(cells, value.String())
			}
			table = append(table, cells)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return table, err
}

// Sample returns synthetic URLs, half of them keys.
func Sample(rows int64, seed uint64) Source {
	var batch Batch
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range rows {
		var key []byte
		for range 20 {
			key = append(key, byte('a'+3*(i%2)+random.Int64N(14)))
		}
		batch.Keys, batch.Member = append(batch.Keys, append(key, ".example"...)), append(batch.Member, i%2 == 0)
	}
	return Memory(batch)
}

// WriteParquet writes the keys and labels of source.
func WriteParquet(ctx context.Context, w io.Writer, source Source) error {
	type row struct {
		Key   string `parquet:"key"`
		Label bool   `parquet:"label"`
	}
	writer := parquet.NewGenericWriter[row](w)
	err := source.Scan(ctx, func(batch Batch) error {
		for i, key := range batch.Keys {
			if _, err := writer.Write([]row{{string(key), batch.Member[i]}}); err != nil {
				return err
			}
		}
		return nil
	})
	return errors.Join(err, writer.Close())
}
