// Command search is what package mutate builds on each mutant. It runs that many
// seeds, and prints the first that breaks a rule of safety.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"runtime/debug"
	"strings"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/sim"
	"github.com/carousel-log/carousel/internal/sim/mutate"
)

func main() {
	var seeds uint64
	var tolerate cluster.Tolerance
	if _, err := fmt.Sscan(strings.Join(os.Args[1:], " "), &seeds, &tolerate); err != nil {
		log.Fatal("usage: search SEEDS TOLERANCE")
	}
	debug.SetGCPercent(sim.GCPercent)
	var catch mutate.Catch
	sim.Campaign(context.Background(), 1, seeds, sim.Options{SafetyOnly: true, Tolerate: &tolerate}, func(result sim.Result) bool {
		if v := result.Violation; v != nil && v.Rule.Safety() {
			catch = mutate.Catch{Seed: result.Seed, Rule: string(v.Rule), Detail: v.Detail}
		}
		return catch.Seed == 0
	})
	if err := json.NewEncoder(os.Stdout).Encode(catch); err != nil {
		log.Fatal(err)
	}
}
