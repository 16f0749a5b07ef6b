"""A new rule needs one class and one line, and shifts no draw that there was."""

import numpy as np
import pytest
from acceptance import scattered
from helpers import FC, assert_follows, host, walk
from scipy import stats
from sionna.phy import config

from sionna_sscm import NYUSSCM, Penetration, backend
from sionna_sscm.extensions.rule import Rule
from sionna_sscm.sources import rules
from sionna_sscm.steps.variables import Variable
from sionna_sscm.world import shortcuts, world


class Dirt(Rule):
    variables = (Variable("dirt"),)

    def on_paths(self, paths, link):
        dirt_db = backend.asarray(link.draws.normal(self.variables[0]), paths["powers"])
        return {**paths, "blockage_loss_db": paths["blockage_loss_db"] + dirt_db}


@pytest.mark.parametrize(
    "options", [{}, {"always_generate_lsp": False}, {"enable_spatial_consistency": True}]
)
def test_a_new_variable_is_normal_and_shifts_no_other(options, monkeypatch):
    def second_draw():
        config.seed = 1
        model = NYUSSCM(FC, scenario="rma", k_factor_db=(9, 5), losses=[Penetration()], **options)
        model.set_topology(*scattered("rma", 1500))
        model.sample_rays()
        return model.sample_rays().to_numpy()

    plain = second_draw()
    usual = rules.rules_for
    monkeypatch.setattr(rules, "rules_for", lambda *arguments: [Dirt(), *usual(*arguments)])
    dirty = second_draw()
    dirt = dirty.blockage_loss_db[:, 0, 0, 0]
    assert_follows(dirt, stats.norm())
    assert abs(np.corrcoef(dirt, dirty.shadow_fading_db.ravel())[0, 1]) < 0.1
    for name in set(plain._fields) - {"blockage_loss_db"}:
        np.testing.assert_array_equal(getattr(dirty, name), getattr(plain, name), name)


@pytest.mark.parametrize("scenario", ["umi", "inh"])
def test_a_worlds_shortcuts_change_nothing(scenario, monkeypatch):
    rules = {"follow_geometry": True, "k_factor_db": (9, 5), "ground_reflection": True}
    model = NYUSSCM(
        FC, scenario=scenario, enable_spatial_consistency=True, precision="double", **rules
    )
    model.set_topology(*walk(120, 0.25, (8.0, -10.0, 1.5)), world_seed=3)
    monkeypatch.setattr(shortcuts, "_SLOTS_PER_GROUP", 3000)
    quick = model.sample_rays()
    monkeypatch.setattr(world, "seen", lambda x: None)
    monkeypatch.setattr(shortcuts, "seen", lambda x: None)
    for name, a, b in zip(quick._fields, quick, model.sample_rays(), strict=True):
        assert host(a).dtype == host(b).dtype
        np.testing.assert_allclose(host(a), host(b), 1e-9, 1e-9 * (name != "delays"), err_msg=name)
