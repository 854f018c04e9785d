"""A user's program, for mypy alone. Under --strict, an ignore that is not needed is an error."""

from typing import assert_type

from matplotlib.figure import Figure

import idd

scenario = idd.load_scenario("quickstart")
assert_type(scenario, idd.Scenario)
assert_type(scenario.link.tx, int)

results = idd.run(scenario, "folder", overrides={"link.rx": 8}, workers=2)
assert_type(results, idd.Results)
assert_type(results.plot(), Figure)
assert_type(idd.plot([results], "curves.pdf"), None)

qam = idd.Constellation.named("qam16")
assert_type(qam, idd.Constellation)
assert_type(idd.detector("ep", qam), idd.Detector)
assert_type(idd.code("ldpc5g", k=120, n=240), idd.Code)

idd.run(scenario, workers="two")  # type: ignore[arg-type]
idd.run(scenario, overides={})  # type: ignore[call-arg]
idd.ListCSD(qam, list_size="long")  # type: ignore[arg-type]
idd.ListCSD("qam16")  # type: ignore[arg-type]
results.snr_at("low")  # type: ignore[arg-type]
idd.simulate(scenario)  # type: ignore[attr-defined]
