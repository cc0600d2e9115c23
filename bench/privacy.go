package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/games"
	"github.com/bfl/bfl/train"
)

// commandJSON runs bfl with --json, and decodes what it prints.
func commandJSON[T any](ctx context.Context, e *env, args ...string) (result T, o outcome, err error) {
	if o, err = e.command(ctx, "", append(args, "--json")...); err == nil {
		err = json.Unmarshal(o.output, &result)
	}
	return result, o, err
}

func measurePrivacy(ctx context.Context, e *env) (string, error) {
	t := newTable("Mechanism", "Epsilon", "Keys in the file", "Bytes", "Members that answer false", "Non-members that answer true", "Attacker's precision", "Audit's least epsilon")
	path := e.path("malware-domains")
	for _, setting := range [][2]string{{"none", "-"}, {"mangat", "0.5"}, {"mangat", "2"}, {"mangat", "5"}, {"warner", "0.5"}, {"warner", "2"}, {"warner", "5"}} {
		args := []string{"train", path, "-o", "private.bfl"}
		if setting[0] != "none" {
			args = append(args, "--privacy", setting[0], "--epsilon", setting[1], "--universe", "rows")
		}
		info, _, err := commandJSON[bfl.Info](ctx, e, args...)
		if err != nil {
			return "", err
		}
		tally, _, err := commandJSON[train.Tally](ctx, e, "verify", "private.bfl", path)
		if err != nil {
			return "", err
		}
		attack, _, err := commandJSON[struct{ Games []games.Result }](ctx, e, "eval", "private.bfl", path, "--game", "privacy")
		if err != nil {
			return "", err
		}
		t.row(setting[0], setting[1], fmt.Sprint(info.Keys), fmt.Sprint(info.Bytes),
			fmt.Sprintf("%.2f%%", 100*float64(tally.FalseNegatives)/float64(tally.Keys)), fmt.Sprintf("%.2f%%", 100*rate(tally)),
			fmt.Sprintf("%.3f", attack.Games[0].Value), fmt.Sprintf("%.2f", attack.Games[2].Value))
	}
	var ids []byte
	for i := range 100_000 {
		ids = fmt.Appendln(ids, i*9973)
	}
	if err := os.WriteFile(filepath.Join(e.scratch, "ids.txt"), ids, 0o600); err != nil {
		return "", err
	}
	info, o, err := commandJSON[bfl.Info](ctx, e, "train", "ids.txt", "--privacy", "mangat", "--epsilon", "7", "--universe", "range:0-999999999")
	return fmt.Sprintf("%s\n100,000 synthetic keys in a range of 10^9 integers, under Mangat at epsilon 7, give %d keys in %d KiB and take %.1f s.\n",
		t, info.Keys, info.Bytes>>10, o.elapsed.Seconds()), err
}
