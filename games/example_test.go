package games_test

import (
	"context"
	"fmt"
	"log"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/datasets"
	"github.com/bfl/bfl/games"
	"github.com/bfl/bfl/train"
)

// tagger adds a tracking parameter to a known key.
type tagger struct{}

func (tagger) Name() string { return "tagger" }

func (tagger) Attack(v *games.View) (games.Move, error) {
	for {
		q, _ := v.RandomKey()
		if q.Key += fmt.Sprint("?", v.Rand.IntN(1000)); v.Fresh(q.Key) {
			return games.Move{Challenge: q}, nil
		}
	}
}

func ExampleAdversary() {
	ctx, source := context.Background(), datasets.Sample(20_000, 1)
	// A fixed secret and seed make this example repeatable; use bfl.NewSecret.
	secret, err := bfl.ParseSecret(fmt.Sprintf("%064x", 1))
	if err != nil {
		log.Fatal(err)
	}
	for _, worst := range []float64{1, 0.1} {
		result, err := train.Build(ctx, source, secret, train.Options{FPR: 0.01, WorstFPR: worst, Model: "ngram", Seed: new(uint64(1))})
		if err != nil {
			log.Fatal(err)
		}
		arena, err := games.Load(ctx, result.Data, secret, source)
		if err != nil {
			log.Fatal(err)
		}
		outcome, err := arena.Play(ctx, games.LAB, games.Options{Bound: 0.1, Trials: 1500, KeysPerRegion: 64}, tagger{})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("worst-case rate %v: %s\n", worst, outcome.Results[0].Verdict)
	}
	// Output:
	// worst-case rate 1: broken
	// worst-case rate 0.1: holds
}
