"""Training a network: in a pack where its steps can be ours, and else alone with Lightning's."""

import logging
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from pytorch_lightning.profilers import Profiler, PyTorchProfiler, SimpleProfiler
from pytorch_lightning.utilities.exceptions import MisconfigurationException
from torch._dynamo.exc import TorchDynamoException

from jointcast._internal.turns import wait_until
from jointcast.errors import JointcastError, UserError
from jointcast.nn.network import Network
from jointcast.training.arithmetic import training_arithmetic, warn_if_slow
from jointcast.training.batches import TrainingBatches, pass_sizes
from jointcast.training.checkpoints import LastCheckpoint, WholeFiles, load_if_usable
from jointcast.training.components import callbacks_for, loggers_for
from jointcast.training.datamodule import WindowsDataModule
from jointcast.training.lanes import CudaLane
from jointcast.training.learner import Best, Validate
from jointcast.training.module import TrainingModule
from jointcast.training.pack import train_in_pack
from jointcast.training.plan import UNFINISHED, Hardware, Plan, ignore
from jointcast.training.ranks import Rank, helpers
from jointcast.training.trainer import run_trainer

log = logging.getLogger(__name__)


def fit_network(network: Network, batches: TrainingBatches, plan: Plan, validate: Validate | None) -> int:
    """Train the network, leave it with its best weights, and return the step that they are from."""
    hardware, resumed = plan.hardware, load_if_usable(plan.folder, network)
    validate = None if hardware.overfit else validate
    warn_if_slow(hardware)
    if (reason := _why_alone(hardware)) is None:
        best = train_in_pack(network, batches, plan, validate, resumed)
    else:
        if hardware.graphs or hardware.pack != 1:
            log.info("With %s, a fit trains alone and without a CUDA graph.", reason)
        if resumed is not None and "loops" not in resumed:
            log.warning("The fit was begun without %s, so training starts again.", reason)
        resume_from = plan.folder / UNFINISHED if plan.folder and resumed and "loops" in resumed else None
        wait_until(lambda: not CudaLane.alive)  # Lightning frees cuBLAS's workspaces, which their graphs use
        # To a helper, `validate` only says whether there is a score: it is told rank 0's.
        helper = partial(_train_alone, network, batches, replace(plan, report=ignore), validate and float, resume_from)
        with helpers(helper, hardware, plan.folder):
            best = _train_alone(network, batches, plan, validate, resume_from, rank=0)
    if best.weights:
        network.load_state_dict(best.weights)
    return best.step


def _why_alone(hardware: Hardware) -> str | None:
    """The first setting that needs Lightning's own steps."""
    needs = {
        "trainer.callbacks": hardware.callbacks,
        "trainer.logger": hardware.logger,
        "trainer.profiler": hardware.profiler,
        "trainer.compile": hardware.compile,
        "trainer.precision=16-mixed": hardware.precision == "16-mixed",
        "several devices": hardware.ranks > 1,
        "Apple's GPU": hardware.device.type == "mps",
        "trainer.graphs=false": hardware.device.type == "cuda" and not hardware.graphs and hardware.pack == 1,
    }
    return next((setting for setting, needed in needs.items() if needed), None)


def _train_alone(
    network: Network,
    batches: TrainingBatches,
    plan: Plan,
    validate: Validate | None,
    resume_from: Path | None,
    rank: int,
) -> Best:
    schedule, hardware = plan.schedule, plan.hardware
    sizes, module = pass_sizes(network, schedule, hardware.ranks), TrainingModule(network, plan, validate)
    try:
        with training_arithmetic(hardware):
            run_trainer(
                module,
                WindowsDataModule(batches, sizes, plan),
                resume_from,
                callbacks=[*callbacks_for(hardware), LastCheckpoint(plan.folder)],
                accelerator=hardware.device.type,
                devices=hardware.devices,
                num_nodes=hardware.num_nodes,
                precision=hardware.precision,
                max_epochs=math.ceil(schedule.steps / schedule.steps_per_check),
                accumulate_grad_batches=len(sizes),
                reload_dataloaders_every_n_epochs=1,
                limit_val_batches=int(validate is not None),
                num_sanity_val_steps=0,
                inference_mode=False,  # a network may cache a tensor that training uses later
                strategy="auto" if hardware.ranks == 1 else "ddp_find_unused_parameters_true",
                use_distributed_sampler=False,
                plugins=[Rank(rank, hardware.local_ranks), WholeFiles()],
                logger=loggers_for(hardware) or False,
                profiler=_profiler(plan),
                default_root_dir=plan.folder,
            )
    except TorchDynamoException as error:
        cause = str(error).strip().splitlines()[0]
        raise JointcastError(f"torch.compile failed ({cause}). Use trainer.compile=false.") from error
    except (MisconfigurationException, RuntimeError) as error:
        if "conditioned on metric" not in str(error) and "could not find the monitored key" not in str(error):
            raise
        raise UserError(
            "trainer.callbacks monitors a metric that is not logged. "
            "There are train_loss, the names that the network logs, and with a validation span check_crps."
        ) from error
    finally:
        if hasattr(module, "learner"):
            module.learner.close()
    if hardware.profiler and plan.folder and rank == 0:
        for table in sorted(plan.folder.glob("fit-profile*.txt")):
            log.info("%s\nThe profile is in %s.", table.read_text().rstrip(), table)
    return module.learner.outcome()


def _profiler(plan: Plan) -> Profiler | None:
    if plan.hardware.profiler is None or plan.folder is None:
        return None
    for earlier in plan.folder.glob("fit-profile*"):  # Lightning would append
        earlier.unlink(missing_ok=True)
    return {"simple": SimpleProfiler, "pytorch": PyTorchProfiler}[plan.hardware.profiler](plan.folder, "profile")
