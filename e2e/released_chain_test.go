//go:build unix && long

package e2e

// writeChain loses the middle of the chain. It stops the head and leaves the tail to be killed.
func (r released) writeChain(c *testbed) {
	c.startAll(r.replicas)
	c.importLines()
	c.kill(1)
	c.remove(1)
	c.pipe("after the change\n", "append")
	c.write("log.txt", c.agreedLog())
	c.stop(0)
}

func (released) carryOnChain(c *testbed) {
	c.start(0, 2)
	c.awaitReady(c.up()...)
	equal(c.t, c.agreedLog(), c.read("log.txt"))
	c.checkImport()
	c.checkNewReceipt()
	c.add(3)
	c.awaitVoters(0, 2, 3)
	c.serves(3)
}
