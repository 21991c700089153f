import { Controller } from '@nestjs/common';
import { Ctx, Payload, RpcException } from '@nestjs/microservices';
import { UbfContext, UbfGroups, UbfHandler, UbfPause, UbfResume, UbfStop } from 'nestjs-ubf';
import type { PauseReason, ResumeInfo } from 'nestjs-ubf';
import { randomInt } from 'node:crypto';
import { Directory } from './directory.js';
import { irc, type Irc } from './irc.contract.js';

/** The contract lets nothing but `logon` come first, so every other handler has a nick. */
type Member = UbfContext<Irc, { nick: string }>;
/** A hook also hears of sessions that have not logged on. */
type Visitor = UbfContext<Irc, { nick?: string }>;

@Controller()
export class IrcController {
  constructor(
    private readonly directory: Directory,
    private readonly groups: UbfGroups<Irc>,
  ) {}

  @UbfHandler(irc.states.start.logon)
  async logon(@Ctx() { session }: Member): Promise<Irc.Proceed> {
    let nick: string;
    do nick = `guest${randomInt(1_000_000)}`;
    while (!(await this.directory.claim(nick, session.id)));
    session.data = { nick };
    return ['ok', nick];
  }

  @UbfHandler(irc.states.active.listGroups)
  async listGroups(): Promise<Irc.GroupList> {
    return this.directory.groups();
  }

  @UbfHandler(irc.states.active.joinGroup)
  async join(@Payload() [, group]: Irc.JoinGroup, @Ctx() { session }: Member): Promise<Irc.Ok> {
    if (!session.groups.has(group)) {
      session.join(group);
      this.groups.to(group).emit(['joins', session.data.nick, group]);
      await this.directory.membersChanged?.(group);
    }
    return 'ok';
  }

  @UbfHandler(irc.states.active.leaveGroup)
  async leave(@Payload() [, group]: Irc.LeaveGroup, @Ctx() { session }: Member): Promise<Irc.Ok> {
    if (session.groups.has(group)) {
      session.leave(group);
      this.groups.to(group).emit(['leaves', session.data.nick, group]);
      await this.directory.membersChanged?.(group);
    }
    return 'ok';
  }

  @UbfHandler(irc.states.active.changeNick)
  async changeNick(
    @Payload() [, nick]: Irc.ChangeNick,
    @Ctx() { session }: Member,
  ): Promise<boolean> {
    if (!(await this.directory.claim(nick, session.id))) return false;
    const old = session.data.nick;
    session.data = { nick };
    await this.directory.release(old, session.id);
    for (const group of session.groups)
      this.groups.to(group).emit(['changesName', old, nick, group]);
    return true;
  }

  @UbfHandler(irc.states.active.say)
  say(@Payload() [, group, text]: Irc.Say, @Ctx() { session }: Member): boolean {
    if (!session.groups.has(group)) return false;
    this.groups.to(group).emit(['msg', session.data.nick, group, text]);
    return true;
  }

  /** A session's data and groups move with it. What the directory knows of it is ours to move. */
  @UbfPause(irc)
  async pause(@Payload() reason: PauseReason, @Ctx() { session }: Visitor): Promise<void> {
    const { nick } = session.data;
    if (reason === 'moving' && nick !== undefined) await this.directory.reserve?.(nick, session.id);
  }

  @UbfResume(irc)
  async resume(@Payload() { from }: ResumeInfo, @Ctx() { session }: Visitor): Promise<void> {
    const { nick } = session.data;
    if (from === 'memory' || nick === undefined) return;
    if (!(await this.directory.claim(nick, session.id)))
      throw new RpcException('someone else has your nick');
    for (const group of session.groups) await this.directory.membersChanged?.(group);
  }

  @UbfStop(irc)
  async depart(@Ctx() { session }: Visitor): Promise<void> {
    const { nick } = session.data;
    if (nick === undefined) return;
    await this.directory.release(nick, session.id);
    for (const group of session.groups) {
      await this.directory.membersChanged?.(group);
      this.groups.to(group).emit(['leaves', nick, group]);
    }
  }
}
