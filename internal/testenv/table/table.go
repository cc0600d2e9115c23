// Package table generates synthetic rows with features, for tests.
package table

import (
	"fmt"
	"math/rand/v2"

	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/models"
)

// Columns names the values of Rows.
var Columns = []string{"size", "protocol", "secure", "noise"}

// Rows returns keys and non-keys in turn. Their strings say nothing, and their
// values tell most of them apart. Every size is a float32, and some are missing.
func Rows(count int, seed uint64) (rows datasets.Batch) {
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range count {
		side := i % 2
		size := models.Number(float64(float32(random.NormFloat64() + 3*float64(side))))
		if random.IntN(20) == 0 {
			size = models.Value{}
		}
		protocol := models.Text([]string{"tcp", "udp", "icmp", "sctp", "gre"}[random.IntN(3)+2*side])
		secure := models.Number(float64(random.IntN(2+8*side) / 2 % 2))
		rows.Keys, rows.Member = append(rows.Keys, fmt.Appendf(nil, "%016x", random.Uint64())), append(rows.Member, side == 1)
		rows.Values = append(rows.Values, []models.Value{size, protocol, secure, models.Number(float64(random.IntN(100)))})
	}
	return rows
}

// Source serves Rows.
func Source(count int, seed uint64) datasets.Source {
	return datasets.Memory(Rows(count, seed), Columns...)
}

// Scores returns Rows with the size alone, as a score.
func Scores(count int, seed uint64) datasets.Source {
	rows := Rows(count, seed)
	for i, values := range rows.Values {
		rows.Values[i] = values[:1]
	}
	return datasets.Memory(rows, Columns[0])
}
