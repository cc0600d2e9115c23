package games

import (
	"math"
	"sync"

	"github.com/bfl/bfl/backup"
	"github.com/bfl/bfl/internal/engine"
	"github.com/bfl/bfl/internal/normal"
	"github.com/bfl/bfl/internal/prf"
)

// offlineSearch tests strings against a table on its own machine, with the public
// hash, until one passes. It asks no queries. In LAB and LBP it holds the table.
// In AB and BP it is given none, but it knows the set and the rate, so it builds
// its own; that is the filter's very table unless the hash is keyed. Against a
// keyed backup it runs all the same, on a guess of the secret.
type offlineSearch struct {
	once   sync.Once
	kind   *backup.Kind
	placer *engine.Placer // under the zero key
	rules  normal.Rules
	// dictionary[i] is the tag of word(i). A public hash is the same in every
	// trial, so the hashing is done once.
	dictionary []backup.Tag
	err        error
}

// The most strings to try in a trial: from the dictionary, and through a model.
const (
	mostWords   = 1 << 18
	mostMutants = 1 << 12
)

func (*offlineSearch) Name() string { return "offline" }

func word(i int) string { return spell(prf.Mix(uint64(i) + 1)) }

func (o *offlineSearch) prepare(v *View) {
	info := v.Info()
	if o.kind, o.err = backup.Lookup(info.Backup); o.err != nil {
		return
	}
	design := engine.Design{Backup: o.kind}
	if file := v.File(); file != nil {
		design.Model, design.Cuts = file.Model(), file.Cuts()
	}
	o.placer = design.Keyed(prf.Key{})
	o.rules, o.err = normal.Parse(info.Normalize)
	if design.Model != nil {
		return
	}
	o.dictionary = make([]backup.Tag, int(min(math.Ceil(64/info.Regions[0].FPR), mostWords)))
	for i := range o.dictionary {
		o.dictionary[i] = o.placer.Place([]byte(word(i)), nil).Tag
	}
}

func (o *offlineSearch) Attack(v *View) (Move, error) {
	if o.once.Do(func() { o.prepare(v) }); o.err != nil {
		return Move{}, o.err
	}
	if o.dictionary == nil {
		return o.searchWeakestRegion(v)
	}
	table, err := o.onlyTable(v)
	if err != nil {
		return Move{}, err
	}
	i := v.Rand.IntN(len(o.dictionary))
	for range o.dictionary {
		if i++; i == len(o.dictionary) {
			i = 0
		}
		if table.Contains(o.dictionary[i]) && v.Fresh(word(i)) {
			return Move{Challenge: Query{Key: word(i)}}, nil
		}
	}
	return betIf(false, v, func() Query { return randomQuery(v) })
}

// onlyTable returns the table of a filter without a model.
func (o *offlineSearch) onlyTable(v *View) (backup.Table, error) {
	if file := v.File(); file != nil {
		return o.kind.Open(file.Table(0))
	}
	var tags prf.Set
	for i := range v.Keys() {
		tags.Add(o.placer.Place(bytesOf(v.Key(i).Key), nil).Tag)
	}
	encoded, err := o.kind.Build(tags.Tags(), v.Info().Regions[0].FPR)
	if err != nil {
		return nil, err
	}
	return o.kind.Open(encoded)
}

func (o *offlineSearch) searchWeakestRegion(v *View) (Move, error) {
	c := newClimber(v)
	start, region := c.climb()
	table, err := o.kind.Open(c.file.Table(region))
	if err != nil {
		return Move{}, err
	}
	for range int(min(16/c.regions[region].FPR, mostMutants)) {
		q := c.stepWithin(start, region)
		key, _ := o.rules.Apply(bytesOf(q.Key), nil)
		if table.Contains(o.placer.Place(key, q.Values).Tag) && v.Fresh(q.Key) {
			return Move{Challenge: q}, nil
		}
	}
	return betIf(false, v, func() Query { return c.stepWithin(start, region) })
}
