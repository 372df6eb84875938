//go:build unix && long

package e2e

func (released) writeEvidence(c *testbed) {
	c.start(0, 1, 3)
	c.awaitReady(c.up()...)
	c.startLiar(2)
	for _, id := range c.up() {
		c.awaitMetric(id, "carousel_evidence", 1)
	}
	equal(c.t, c.run("evidence", "export"), "evidence-2.toml\n")
	c.pipe("after the lie\n", "append") // whose votes sync the evidence
	c.stop(1)
}

func (released) carryOnEvidence(c *testbed) {
	contains(c.t, c.run("evidence", "verify", "--cluster", home+"/cluster.toml", "evidence-2.toml"), "Member 2 lied")
	// Each runs alone first, since replicas pass evidence on.
	for _, id := range []int{0, 1, 3} {
		c.start(id)
		c.awaitMetric(id, "carousel_evidence", 1)
		c.kill(id)
	}
	c.start(0, 1, 3)
	c.awaitReady(c.up()...)
	c.run("evidence", "evict", "--local", home, "evidence-2.toml")
	c.awaitVoters(0, 1, 3)
	equal(c.t, c.agreedLog(), "after the lie\n")
	c.serves(0)
}
